//! `--drive`, and the manual's page about it.

use std::{collections::BTreeMap, fs};

use crate::common::*;
use tapebridge_tape::{Command, Profile};

const PAGE: &str = include_str!("../../docs/drives.md");

#[test]
fn the_table_of_commands_is_what_the_profiles_hold() {
    let cells = |line: &'static str| Vec::from_iter(line.trim_matches('|').split('|').map(str::trim));
    let mut lines =
        PAGE.lines().skip_while(|line| !line.starts_with("| Command |")).take_while(|line| !line.is_empty());
    let headings = cells(lines.next().unwrap());
    let rows: Vec<Vec<&str>> = lines.skip(1).map(cells).collect();
    let names = Vec::from_iter(rows.iter().map(|row| row[0].trim_matches('`')));
    assert_eq!(names, Vec::from_iter(Command::all().map(|command| command.to_string())));
    let drives = Profile::names().map(|name| Profile::built_in(name).unwrap().cables().len());
    assert_eq!(drives.sum::<usize>(), DRIVES.len());

    let scratch = Scratch::new();
    for (drive, cable) in DRIVES {
        let family = if drive.starts_with("stk") { "stk292x" } else { drive.split('-').next().unwrap() };
        let heading = format!("{cable} `{family}`");
        let column = headings.iter().position(|other| other.eq_ignore_ascii_case(&heading)).unwrap();
        let documented: BTreeMap<&str, &str> = (names.iter().zip(&rows))
            .map(|(&name, row)| (name, row[column]))
            .filter(|(_, cell)| !cell.is_empty() && (drive == "stk2925" || !cell.ends_with("(2925)")))
            .map(|(name, cell)| (name, if cell == "no line" { "" } else { cell.split('`').nth(1).unwrap() }))
            .collect();
        let listed = scratch.run(&format!("send --list --json --drive {drive} --cable {cable}")).json();
        let listed = listed.as_array().unwrap().iter();
        let listed =
            listed.map(|entry| (entry["command"].as_str().unwrap(), entry["lines"].as_str().unwrap()));
        assert_eq!(listed.collect::<BTreeMap<_, _>>(), documented, "{drive} on {cable}");
    }
}

#[test]
fn the_form_in_the_manual_works_as_it_stands_and_filled_in() {
    let scratch = Scratch::new();
    let form = PAGE.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    fs::write(scratch.path("form.toml"), form).unwrap();
    assert_eq!(
        scratch.run("send --list --drive form.toml").exits(0).stdout,
        scratch.run("send --list").stdout
    );
    scratch.run("send read-forward --sim demo --drive form.toml").exits(0).says("80 bytes");

    fs::write(scratch.path("filled.toml"), form.replace("# ", "")).unwrap();
    scratch.run("send unload --sim demo --drive filled.toml").exits(0);
    scratch
        .run("send erase-secure --sim demo --drive filled.toml")
        .exits(2)
        .says("the kennedy profile has no erase-secure");
    scratch.run("status --sim demo --drive filled.toml --cable stc").exits(2).says("no stc cable");
}

#[test]
fn a_profile_saved_by_notepad_drives_the_model_it_extends() {
    let scratch = Scratch::new();
    let text = "\u{feff}name = \"mine\"\r\nextends = \"STK2925\"\r\n";
    fs::write(scratch.path("mine.toml"), Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)))
        .unwrap();
    scratch.run("sense --sim demo --drive mine.toml").exits(0).says("as mine").says("cache: buffered");
}

#[test]
fn a_mistake_is_reported_with_its_file_and_line() {
    let scratch = Scratch::new();
    fs::write(scratch.path("bad.toml"), "name = \"mine\"\n\n[pertec.commands]\nwrite = \"WRITE\"\n").unwrap();
    scratch
        .run("status --sim demo --drive bad.toml")
        .exits(2)
        .says("bad.toml: line 4: \"WRITE\" is not one of");
    scratch.run("status --sim demo --drive kennedy").exits(2).says("the drives are generic, stk2921");
    scratch.run("status --sim demo --drive .").exits(2).says("directory");
}

#[test]
fn a_model_is_named_in_any_case() {
    let status = Scratch::new().run("status --json --sim demo --drive Telex9250-TYPE1").exits(0).json();
    assert_eq!(status["drive"], "telex9250");
}
