//! Text from a tape, made safe to show.

use std::path::Path;

/// `text` with every character that could steer a terminal, or reorder or hide what follows it,
/// replaced by U+FFFD. The result is also legal in XML once `<`, `&` and quotes are escaped.
pub fn printable(text: &str) -> String {
    text.chars().map(|character| if is_printable(character) { character } else { '\u{FFFD}' }).collect()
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
