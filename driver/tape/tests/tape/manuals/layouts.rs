//! Typed bytes and codes. No drive model is involved: each value is worked out from a manual's table.

use tapebridge_tape::{Cable, DecodeError, Profile, Radix, Sense, SenseKind};

fn decode(drive: &str, cable: Cable, text: &str) -> Result<Sense, DecodeError> {
    Sense::decode(text, None, None, &Profile::built_in(drive).unwrap(), cable)
}

/// Asserts what each bit of a byte means, from the most significant down; `-` is nothing.
#[track_caller]
fn bits(drive: &str, kind: SenseKind, byte: usize, meanings: &str) {
    let meanings: Vec<&str> = meanings.split('|').collect();
    let profile = Profile::built_in(drive).unwrap();
    let said = |value: u16| {
        let text = format!("{}{value:x}", "0 ".repeat(byte));
        let sense = Sense::decode(&text, Some(kind), None, &profile, Cable::Stc).unwrap();
        let facts = sense.parts[0].facts.iter().filter(|fact| fact.byte == byte && fact.mask & value != 0);
        facts.map(|fact| fact.meaning.clone()).next().unwrap_or("-".into())
    };
    for (bit, meaning) in meanings.iter().rev().enumerate() {
        let said = said(1 << bit);
        assert!(
            if *meaning == "-" { said == "-" } else { said.contains(meaning) },
            "byte {byte}, {:#x}: {said}",
            1 << bit
        );
    }
}

/// StorageTek 2920 Table 4-8; Telex 9250 Figure 4-31.
#[test]
fn multiplex_bytes() {
    for drive in ["generic", "stk2922", "telex9250"] {
        bits(
            drive,
            SenseKind::Multiplex,
            0,
            "track P|track 7|track 6|track 5|track 4|track 3|track 2|track 1|track 0",
        );
        bits(
            drive,
            SenseKind::Multiplex,
            1,
            "CRC|tape mark|uncorrectable|ends early|several tracks|-|postamble|speed|diagnostic",
        );
    }
    bits(
        "stk2922",
        SenseKind::Multiplex,
        3,
        "write status|end-of-tape|load point|-|no write ring|reverse|GCR|ready|online",
    );
    bits(
        "telex9250",
        SenseKind::Multiplex,
        3,
        "write status|end-of-tape|load point|inhibit|no write ring|reverse|GCR|ready|online",
    );
    // The tachometer, and on the 2920 two diagnostic bits, are no part of the reject code.
    assert_eq!(decode("stk2922", Cable::Stc, "0 0 1d5 0").unwrap().reject.unwrap().code(), 0o25);
    assert_eq!(decode("telex9250", Cable::Stc, "0 0 1d5 0").unwrap().reject.unwrap().code(), 0o325);
    let nrzi = decode("telex9250", Cable::Stc, "1c0 14 0 0").unwrap();
    assert_eq!(nrzi.trouble(), ["uncorrectable NRZI block", "LRC error", "vertical parity error"]);
}

/// StorageTek 2920 section 5.5.1.
#[test]
fn storagetek_sense() {
    for (byte, meanings) in [
        (0, "illegal|not ready|stream|fault code|data check|before the last|unit check|corrected"),
        (1, "THR|HISP|LGAP|EDIT|REV|WRT|WFM|ERASE"),
        (2, "reverse|online|rewinding|no write ring|GCR|100 ips|load point|end-of-tape"),
        (3, "tape mark|uncorrectable|ends early|several tracks|-|postamble|speed|CRC"),
        (4, "load point|-|PE write|-|rejected|parity|incomplete|overrun"),
        (5, "diagnostic|-|code 40|code 20|code 10|code 4|code 2|code 1"),
        (6, "in PE|one track corrected in GCR|two tracks|nominal|0.3|0.6|-|track P"),
        (7, "track 0|track 1|track 2|track 3|track 4|track 5|track 6|track 7"),
    ] {
        bits("stk2922", SenseKind::Sense, byte, meanings);
    }
}

/// StorageTek 2920 Table 5-13, which is bytes 56 on of Table 4-15.
#[test]
fn storagetek_controller_sense() {
    let counters = "forward read retries|reverse read retries|write retries|with read retries|with write retries|\
        track 0|track 1|track 2|track 3|track 4|track 5|track 6|track 7|track P|CRC errors: 1|uncorrectable|\
        ended early|several tracks|postambles|speed|CRC errors in the cache|corrected";
    for (kind, at) in [(SenseKind::Controller, 0), (SenseKind::DriveStatus, 56)] {
        for (byte, meanings) in [
            (0, "-|-|-|-|-|-|cache-data|long-record"),
            (
                1,
                "not be written|not be read|track P|lost its place|retries: 8|retries: 4|retries: 2|retries: 1",
            ),
            (2, "left in the cache: 1"),
            (6, "track 7|track 6|track 5|track 4|track 3|track 2|track 1|track 0"),
            (7, "end-of-tape|load point|in the cache|data check|bus|overrun|rejected|microprogram"),
            (8, "tape mark|uncorrectable|ends early|several|CRC|postamble|speed|CRC error in the cache"),
            (9, "code 1"),
        ] {
            bits("stk2925", kind, at + byte, meanings);
        }
        (10..32)
            .zip(counters.split('|'))
            .for_each(|(byte, meaning)| bits("stk2925", kind, at + byte, meaning));
    }
    let sense = decode("stk2925", Cable::Pertec, &format!("0 0 0 01 02 03 {}", "0 ".repeat(26))).unwrap();
    assert_eq!(sense.parts[0].facts[1].value, 0x010203);
}

/// StorageTek 2920 Tables 4-15 to 4-17, with the example in section 4.4.17.3.2.
#[test]
fn storagetek_drive_status_and_extended_sense() {
    let sense = decode(
        "stk2922",
        Cable::Stc,
        &format!("0 f9 39 b1 23 32 11 0 {} 5 {} 6", "0 ".repeat(8), "0 ".repeat(38)),
    )
    .unwrap();
    assert_eq!(
        Vec::from_iter(sense.parts[0].facts.iter().map(|fact| fact.meaning.as_str())),
        [
            "mode: GCR",
            "series: 29xx",
            "fitted: 50 and 100 ips",
            "write density: 6250 bpi, fixed on the panel",
            "speed: 100 ips, gap of up to 0.3 in more",
            "machine type: 2922",
            "microcode level 123",
            "fault code 331 (test 32, unload and load, returned 11)",
            "status A-8: 05 hex",
            "status C-F: 06 hex",
        ]
    );
    let extended = decode("stk2922", Cable::Pertec, &format!("01233211{}", "00".repeat(52))).unwrap();
    assert_eq!(extended.fault.unwrap().number(), 0x331);
    assert!(decode("generic", Cable::Pertec, "331").unwrap().fault.unwrap().meaning().contains("test 32"));
    assert!(decode("stk2921", Cable::Stc, "F01").unwrap().fault.unwrap().meaning().contains("Dictionary"));
}

/// Telex 9250 section 4.20, keyboard command 85, and Figure 4-33.
#[test]
fn telex_sense() {
    for (byte, meanings) in [
        (0, "rejected|ring fitted|end-of-tape|write status|reverse|rewinding|ready|load point"),
        (1, "load|erase current|write current|gain|machine reel|file reel|overflow|equipment"),
        (3, "forced|seismic|erase|GCR requested|NRZI requested|loop|GCR|NRZI"),
        (4, "100|010|001|-|-|head|by the host|NRZI"),
        (5, "-|buffer|-|not reported|Kennedy|not checked|command overflow|command overflow"),
        (6, "-|-|-|-|-|-|-|-"),
        (7, "empty|full|-|-|-|get buffer overflow|put buffer overflow|overrun"),
    ] {
        bits("telex9250", SenseKind::Sense, byte, meanings);
    }
    bits(
        "telex9250",
        SenseKind::DriveStatus,
        1,
        "-|-|mode: PE|mode: NRZI|-|not list|not list|NRZI, PE and GCR",
    );
}

/// StorageTek 2920 Tables 4-10 (octal) and 5-12 (hex), and Telex 9250 Figure 4-32.
#[test]
fn every_reject_code() {
    for (octal, hex, storagetek, telex) in [
        ("1", "01", "not ready", "not ready"),
        ("2", "02", "cache", "parity"),
        ("3", "03", "75 ms", "75 ms"),
        ("4", "04", "reserves", "unimplemented"),
        ("5", "05", "no write ring", "no write ring"),
        ("6", "06", "erase status", "erase status"),
        ("7", "07", "illegal", "not list"),
        ("10", "08", "read status", "read status"),
        ("11", "09", "burst", "NRZI"),
        ("12", "0A", "reserves", "write inhibit"),
        ("13", "0B", "reserves", "not online"),
        ("14", "0C", "write status", "write status"),
        ("15", "0D", "reserves", "load point was not found"),
        ("16", "0E", "reserves", "backward status"),
        ("17", "0F", "noise", "noise"),
        ("20", "10", "no block", "not list"),
        ("21", "11", "dropped ready", "dropped ready"),
        ("22", "12", "reserves", "wrong track"),
        ("23", "13", "already at load point", "already at load point"),
        ("24", "14", "nine tracks", "nine tracks"),
        ("25", "15", "blank tape", "blank tape"),
        ("26", "16", "speed change", "not list"),
        ("27", "17", "reserves", "rewind"),
        ("30", "18", "density", "density"),
        ("31", "19", "loop", "not list"),
        ("32", "1A", "did not move", "did not move"),
        ("33", "1B", "data in the gap", "data in the gap"),
        ("34", "1C", "reserves", "no gap"),
        ("35", "1D", "bad block", "bad block"),
        ("36", "1E", "ARA burst could not", "ARA burst could not"),
        ("37", "1F", "no data", "no data"),
    ] {
        for (drive, meaning) in [("stk2925", storagetek), ("telex9250", telex)] {
            for (text, radix) in [(octal, Radix::Octal), (hex, Radix::Hex)] {
                let sense =
                    Sense::decode(text, None, Some(radix), &Profile::built_in(drive).unwrap(), Cable::Stc);
                let said = sense.unwrap().reject.unwrap().meaning();
                assert!(said.contains(meaning), "{drive} {text}: {said}");
            }
        }
    }
}

#[test]
fn a_code_is_read_in_its_cables_base_unless_it_shows_another() {
    for (cable, text, code, noted) in [
        (Cable::Stc, "25", 0o25, false),
        (Cable::Stc, "025", 0o25, false),
        (Cable::Pertec, "15", 0o25, false),
        (Cable::Stc, "0x15", 0o25, false),
        (Cable::Stc, "15H", 0o25, false),
        (Cable::Stc, "$15", 0o25, false),
        (Cable::Pertec, "0o25", 0o25, false),
        (Cable::Pertec, "25q", 0o25, false),
        (Cable::Pertec, "25", 0o25, true),
        (Cable::Stc, "1A", 0o32, true),
        (Cable::Stc, "11", 0o11, true),
    ] {
        let sense = decode("stk2922", cable, text).unwrap();
        assert_eq!((sense.reject.unwrap().code(), !sense.notes.is_empty()), (code, noted), "{text}");
    }
}

/// Cipher F880 Tables 6 and 7.
#[test]
fn the_f880s_lamps() {
    for (lamps, meaning) in [
        ("load unload", "3,700 ft"),
        ("on-line", "during loading"),
        ("load online", "before the last"),
        ("UNLOAD, ON LINE", "without a ring"),
        ("load+unload+on-line", "does not define"),
        ("test", "failed to lock"),
        ("unload test", "digital-to-analog"),
        ("on-line test", "not seated"),
        ("load on-line test", "stay unlocked"),
        ("unload on-line test", "18 ft"),
        ("load hi den", "beyond its limits"),
        ("unload hi-den", "10%"),
        ("load unload on-line test hi-den", "leader"),
        ("unload on-line test hi-den", "35 ft"),
        ("load on-line test hi-den", "upside down"),
        ("load unload test hi-den", "door"),
        ("load unload on-line hi-den", "no reel"),
        ("load", "does not use"),
    ] {
        assert!(
            decode("f880", Cable::Pertec, lamps).unwrap().fault.unwrap().meaning().contains(meaning),
            "{lamps}"
        );
    }
}

#[test]
fn bad_text_is_an_error_and_never_a_panic() {
    assert!(matches!(decode("stk2922", Cable::Pertec, "0 0 0 0 0 0 0 100"), Err(DecodeError::Number { .. })));
    assert_eq!(decode("stk2922", Cable::Pertec, "1 2 3 4 5"), Err(DecodeError::Count(5)));
    assert!(matches!(decode("generic", Cable::Pertec, "0011223344556677"), Err(DecodeError::Layout { .. })));
    let pieces =
        ["0", "7", "ff", "1c0", "0x", "0o", "$", "h", " ", " ", " ", ",", "é", "-", "load", "00112233", "\0"];
    let kinds = ["multiplex", "drive-status", "sense", "controller", "extended", "reject", "fault", "guess"];
    let profiles =
        ["generic", "stk2921", "stk2925", "f880", "telex9250"].map(|name| Profile::built_in(name).unwrap());
    let (mut random, mut decoded) = (fastrand::Rng::with_seed(6), 0);
    for _ in 0..20_000 {
        let text: String = (0..random.usize(..12)).map(|_| random.choice(pieces).unwrap()).collect();
        let (kind, radix) =
            (random.choice(kinds).unwrap().parse().ok(), random.choice([Radix::Hex, Radix::Octal]));
        let result = Sense::decode(
            &text,
            kind,
            radix.filter(|_| random.bool()),
            random.choice(&profiles).unwrap(),
            Cable::Stc,
        );
        assert!(!result.as_ref().is_err_and(|error| error.to_string().contains(char::is_control)));
        decoded += usize::from(result.is_ok());
    }
    assert!(decoded > 500, "{decoded}");
}
