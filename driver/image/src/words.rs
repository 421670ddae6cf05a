//! Text for people: names made safe to show, and figures.

use std::path::Path;

/// `text` with every character that could steer a terminal, or reorder or hide what follows it,
/// replaced by U+FFFD. The result is also legal in XML once `<`, `&` and quotes are escaped.
pub fn printable(text: &str) -> String {
    text.chars().map(printable_character).collect()
}

pub(crate) fn printable_character(character: char) -> char {
    if is_printable(character) { character } else { '\u{FFFD}' }
}

/// A path, made [`printable`].
pub fn printable_path(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

pub(crate) fn is_printable(character: char) -> bool {
    let invisible = matches!(
        character,
        '\u{AD}' | '\u{61C}' | '\u{200B}'..='\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{206F}'
            | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}'
    );
    !character.is_control() && !invisible
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// `1 block`, `2,000 blocks`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}
