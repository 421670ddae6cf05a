//! Profiles that users write.

use tapebridge_tape::{Cable, Command, Effect, Profile, ProfileError};

const SAMPLE: &str = r#"# A drive of another make.
name = "mine"
description = "Müller 9"
cables = ["pertec", "stc"]
densities = [1600, 800]
speeds = [25, 75]
sense = "none"

[pertec]
next-command = "formatter"
high-speed-line = true
pin-26 = "nrzi"

[pertec.commands]
unload = "REW OFL"
erase-secure = "none"
select-800 = "IEDIT IWFM IERASE"

[stc.commands]
loop-write-to-read = "none"
"#;

fn mistake(text: &str) -> (usize, String) {
    match Profile::parse(text.as_bytes()) {
        Err(ProfileError::Mistake { line, message }) => (line, message),
        other => panic!("{text}: {other:?}"),
    }
}

#[test]
fn a_profile_changes_what_it_names_and_inherits_the_rest() {
    let profile = Profile::parse(SAMPLE.as_bytes()).unwrap();
    let lines = |command| profile.lines(Cable::Pertec, command);
    assert_eq!((profile.name(), profile.description(), profile.base()), ("mine", "Müller 9", "generic"));
    assert_eq!(lines(Command::Unload).unwrap(), "REW OFL");
    assert_eq!(lines(Command::Select800).unwrap(), "EDIT WFM ERASE");
    assert_eq!(lines(Command::WriteMark).unwrap(), "WRT WFM");
    assert_eq!(lines(Command::EraseSecure), None);
}

#[test]
fn encodings_line_endings_and_case_make_no_difference() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
    let cased =
        SAMPLE.replace("\"nrzi\"", "\"NRZI\"").replace("\"stc\"", "\"STC\"").replace("REW OFL", "rew ofl");
    let expected = format!("{:?}", Profile::parse(SAMPLE.as_bytes()).unwrap());
    for bytes in [
        windows.clone().into_bytes(),
        SAMPLE.replace('\n', "\r").into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(SAMPLE, u16::to_le_bytes),
        utf16(SAMPLE, u16::to_be_bytes),
        cased.into_bytes(),
        SAMPLE.replace(" = ", "\u{a0}=\u{a0}").into_bytes(),
    ] {
        assert_eq!(format!("{:?}", Profile::parse(&bytes).unwrap()), expected);
    }
    for name in Profile::names() {
        assert_eq!(Profile::built_in(&name.to_uppercase()).unwrap().name(), name);
    }
    assert_eq!(Profile::parse(b"name = 'x'\nextends = 'STK2925'").unwrap().base(), "stk2925");
}

#[test]
fn each_mistake_is_reported_at_its_line() {
    for (old, new, words) in [
        ("name = \"mine\"", "name = mine", "quoted"),
        ("name = \"mine\"", "name = \"a\\u001bb\"", "one line of text"),
        ("sense = \"none\"", "sence = \"none\"", "unknown field `sence`"),
        ("sense = \"none\"", "sense = \"kennedy\"", "expected one of"),
        ("sense = \"none\"", "extends = \"kennedy\"", "no drive called"),
        ("sense = \"none\"", "cache = true", "stk2925"),
        ("[\"pertec\", \"stc\"]", "[]", "at least one cable"),
        ("[\"pertec\", \"stc\"]", "[\"scsi\"]", "`pertec` or `stc`"),
        ("[1600, 800]", "[556]", "800, 1600, 3200 or 6250"),
        ("[25, 75]", "[75, 25]", "the lower first"),
        ("[25, 75]", "[0]", "5 to 300"),
        ("high-speed-line = true", "high-speed-line = \"yes\"", "boolean"),
        ("unload = \"REW OFL\"", "unlaod = \"OFL\"", "no command called"),
        ("\"REW OFL\"", "\"REW EDIT\"", "stand alone"),
        ("\"REW OFL\"", "\"GO\"", "is not one of"),
        ("erase-secure = \"none\"", "UNLOAD = \"OFL\"", "twice"),
        ("erase-secure = \"none\"", "read-reverse = \"EDIT\"", "must use REV"),
        ("erase-secure = \"none\"", "read-forward = \"EDIT WRT\"", "must not use the lines of a write"),
        (
            "erase-secure = \"none\"",
            "read-extended-sense = \"WRT ERASE HISP\"",
            "must not use the lines of a write",
        ),
        ("erase-secure = \"none\"", "write = \"EDIT\"", "must use the lines of a write"),
        ("erase-secure = \"none\"", "no-operation = \"ERASE\"", "the same lines as space-forward"),
        ("loop-write-to-read = \"none\"", "set-mode = \"DMS, WRT\"", "must not use the lines of a write"),
        (
            "loop-write-to-read = \"none\"",
            "reset-counters = \"DMS, FSB\"",
            "must not use the lines of a write",
        ),
        ("loop-write-to-read = \"none\"", "clear = \"CLR DS0\"", "SLX0"),
    ] {
        let line = 1 + SAMPLE.lines().position(|line| line.contains(old)).unwrap();
        for ending in ["\n", "\r\n"] {
            let (at, message) = mistake(&SAMPLE.replace(old, new).replace('\n', ending));
            assert!(at == line && message.contains(words), "{new}: line {at}: {message}");
        }
    }
    assert!(mistake("").1.contains("name"));
    assert!(Profile::parse(b"name = \"\x95\x5c\"").unwrap_err().to_string().contains("not UTF-8"));
}

#[test]
fn the_limits_hold() {
    let padded = |length: usize| format!("{SAMPLE}{}", " ".repeat(length - SAMPLE.len()));
    assert!(Profile::parse(padded(65_536).as_bytes()).is_ok());
    assert!(matches!(Profile::parse(padded(65_537).as_bytes()), Err(ProfileError::TooLong)));
    assert!(matches!(Profile::open("/dev/zero".as_ref()), Err(ProfileError::TooLong)));
    for nested in
        ["x = [".repeat(9000), format!("x = {}", "[".repeat(60_000)), format!("{}b = 1", "a.".repeat(30_000))]
    {
        assert_eq!(mistake(&nested).0, 1);
    }
}

#[test]
fn a_mutated_profile_is_refused_by_line_or_is_safe_to_read_with() {
    let seeds = [
        SAMPLE,
        include_str!("../../../profiles/telex9250.toml"),
        include_str!("../../../profiles/stk2921.toml"),
    ];
    let words = [
        "WRT ",
        "REV ",
        "DMS, ",
        "WTM",
        "\"",
        "\n",
        "[",
        "=",
        ",",
        "\0",
        "é",
        "99999999999999999999",
        "none",
    ];
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(2920), 0);
    for _ in 0..4000 {
        let mut bytes = random.choice(seeds).unwrap().as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len());
            let end = (at + random.usize(..6)).min(bytes.len());
            let new = if random.bool() { random.choice(words).unwrap().into() } else { vec![random.u8(..)] };
            bytes.splice(at..end, new);
        }
        match Profile::parse(&bytes) {
            Ok(profile) => {
                accepted += 1;
                for command in Command::all().filter(|command| command.effect() == Effect::Moves) {
                    let lines = [Cable::Pertec, Cable::Stc]
                        .map(|cable| profile.lines(cable, command).unwrap_or_default());
                    assert!(!["WRT", "WTM", "ERG", "DMS"].iter().any(|name| lines.concat().contains(name)));
                }
            }
            Err(ProfileError::Mistake { line, message }) => {
                assert!(line <= 1 + bytes.iter().filter(|byte| b"\r\n".contains(byte)).count());
                assert!(!message.is_empty() && !message.contains(char::is_control));
            }
            Err(other) => panic!("{other}"),
        }
    }
    assert!((100..3000).contains(&accepted), "{accepted}");
}
