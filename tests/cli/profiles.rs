//! `--drive`, and the manual's page about it.

use std::{collections::BTreeMap, fs};

use crate::common::*;
use tapebridge_tape::{Cable, Command, Profile};

const PAGE: &str = include_str!("../../docs/drives.md");
const UNMODELLED: [&str; 6] = ["qualstar1052", "qualstar1260", "m2444", "m990", "kennedy9610", "cdc92185"];

#[test]
fn the_table_of_drives_says_what_each_profile_rests_on() {
    for name in Profile::names() {
        let row =
            PAGE.lines().find(|line| line.starts_with("| `") && line.contains(&format!("`{name}`"))).unwrap();
        assert!(
            row.to_lowercase().contains(&Profile::built_in(name).unwrap().basis().to_lowercase()),
            "{row}"
        );
    }
}

/// The codes are those of the MIPS driver's table, and of Pertexus for the 1052.
#[test]
fn the_drives_without_a_manual_choose_densities_as_their_sources_say() {
    let (pe, other) = (Some("EDIT WFM ERASE"), Some("EDIT REV WFM ERASE"));
    let expected = [
        [None, pe, other, None],
        [None; 4],
        [None, pe, None, other],
        [None, pe, other, Some("REV WRT")],
        [Some("EDIT WRT WFM"), pe, None, None],
        [None, pe, None, other],
    ];
    let scratch = mounted(&blocks(5, 80));
    for (name, codes) in UNMODELLED.into_iter().zip(expected) {
        let profile = Profile::built_in(name).unwrap();
        let selects = [Command::Select800, Command::Select1600, Command::Select3200, Command::Select6250];
        assert_eq!(
            selects.map(|select| profile.lines(Cable::Pertec, select)),
            codes.map(|code| code.map(String::from))
        );
        scratch
            .run(&format!("dump out.tap --force --sim reel.tap --drive {name}"))
            .exits(0)
            .says("stands in");
        scratch
            .run(&format!("write out.tap --yes --verify --sim new.tap --sim-writable --drive {name}"))
            .exits(0);
        assert_eq!(scratch.read_image("new.tap"), blocks(5, 80));
    }
}

#[test]
fn a_density_is_chosen_by_a_level_or_by_a_code_that_looks_like_a_write() {
    let scratch = mounted(&blocks(5, 80));
    for (drive, model, from, to) in [
        ("kennedy9610", "telex9250-type2", 1600, 6250),
        ("kennedy9610", "telex9250-type2", 1600, 800),
        ("m990", "stk2921", 1600, 6250),
        ("qualstar1052", "f880", 1600, 3200),
    ] {
        // The modelled drive starts at the reel's density, and these pins show what it ends at.
        let pins = match model {
            "telex9250-type2" => "pertec.pin-26 = \"nrzi\"\npertec.pin-40 = \"gcr\"",
            "stk2921" => "pertec.pin-26 = \"gcr\"",
            _ => "",
        };
        fs::write(scratch.path("mine.toml"), format!("name = \"mine\"\nextends = \"{drive}\"\n{pins}"))
            .unwrap();
        let options =
            format!("--drive mine.toml --sim new.tap --sim-writable --sim-density {from} --density {to}");
        scratch.run(&format!("write reel.tap --yes {options}")).exits(0).says(&format!("at {to} bpi"));
    }
    let dump = "dump out.tap --force --sim reel.tap --drive m990 --density 6250";
    scratch.run(dump).exits(0);
    scratch.run(&format!("{dump} --sim-writable")).exits(1).says("take its ring out");
    scratch
        .run("send select-6250 --sim reel.tap --drive m990 --sim-writable")
        .exits(1)
        .says("take its ring out");
}

#[test]
fn a_profile_may_have_a_fractional_speed_but_not_a_density_line_that_does_other_work() {
    let scratch = Scratch::new();
    for (text, code, said) in [
        ("speeds = [12.5]", 0, "online"),
        ("pertec.density-lines = { 6250 = \"WRT\" }", 2, "only HISP, LGAP and THR"),
        ("pertec.density-lines = { 556 = \"THR\" }", 2, "not one of the drive's densities"),
        ("pertec.density-lines = { 800 = \"THR\", 6250 = \"THR\" }", 2, "cannot be told from"),
        ("extends = \"kennedy9610\"\npertec.high-speed-line = true", 2, "cannot choose speed"),
        ("pertec.commands.select-800 = \"WRT WFM\"", 2, "must not use the lines of a write"),
    ] {
        fs::write(scratch.path("mine.toml"), format!("name = \"mine\"\n{text}\n")).unwrap();
        scratch.run("status --sim demo --drive mine.toml").exits(code).says(said);
    }
}

#[test]
fn the_table_of_commands_is_what_the_profiles_hold() {
    let cells = |line: &'static str| Vec::from_iter(line.trim_matches('|').split('|').map(str::trim));
    let mut lines =
        PAGE.lines().skip_while(|line| !line.starts_with("| Command |")).take_while(|line| !line.is_empty());
    let headings = cells(lines.next().unwrap());
    let rows: Vec<Vec<&str>> = lines.skip(1).map(cells).collect();
    let names = Vec::from_iter(rows.iter().map(|row| row[0].trim_matches('`')));
    assert_eq!(names, Vec::from_iter(Command::all().map(|command| command.to_string())));
    let modelled = Profile::names().filter(|name| !UNMODELLED.contains(name));
    let drives = modelled.map(|name| Profile::built_in(name).unwrap().cables().len());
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
