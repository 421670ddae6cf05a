//! Every command of every drive. What is on the cable is compared with the manuals' tables.

use std::collections::BTreeSet;

use tapebridge_simulator::{Model, Recorded};
use tapebridge_tape::{Cable, Command, Effect, Error, Gap, Speed, Stop};

use super::{rig::*, tables::rows};
use crate::bench::every_drive;

fn shown(strobe: &Strobe, columns: &str) -> String {
    let own_strobe = ["FREW", "FOFL", "FLOL"].into_iter().find(|name| strobe.bits(name) == "1");
    own_strobe.map_or_else(|| strobe.bits(columns), String::from)
}

fn data_for(command: Command, cable: Cable) -> &'static [u8] {
    match command {
        Command::SetMode | Command::DataLoopback => &[1],
        _ if command.takes_data(cable) => b"SECOND",
        _ => &[],
    }
}

/// A drive that is ready for the command: after the first block if it will work there.
fn prepared(model: Model, cable: Cable, command: Command) -> Rig {
    let name = command.to_string();
    let mut rig = Rig::new(model, cable, command.effect() == Effect::Writes, &[]);
    rig.tape.allow_writing(command.effect() == Effect::Writes).unwrap();
    if model == Model::Stk2925 && command == Command::WriteInPlace {
        rig.send(Command::SetMode, &[0x20]);
    }
    if command == Command::ReadNoMotion {
        rig.send(Command::WriteNoMotion, b"SECOND");
    }
    if !name.starts_with("select") && !name.starts_with("loop") {
        rig.send(Command::ReadForward, &[]);
    }
    if matches!(command, Command::Load | Command::CodedLoad) {
        rig.send(Command::Unload, &[]);
    }
    rig.strobes();
    rig
}

#[test]
fn every_command_puts_its_manuals_lines_on_the_cable_and_does_its_work() {
    for (model, cable) in every_drive() {
        let (table, rows) = rows(model, cable);
        for (name, strobes) in rows {
            let command: Command = name.parse().unwrap();
            let mut rig = prepared(model, cable, command);
            println!("{name}");
            let result = rig.tape.send(command, data_for(command, cable));
            let expected: Vec<String> = strobes
                .split(' ')
                .map(|code| {
                    if code.starts_with('F') { code.into() } else { code.replace('L', "1").replace('H', "0") }
                })
                .collect();
            let seen: Vec<String> = rig.strobes().iter().map(|strobe| shown(strobe, table.columns)).collect();
            // On STC the first write follows SNS, NOP, SNS, NOP and CLR, which ask the drive what it is.
            let question = ["0011011", "0000011", "0011011", "0000011", "0001011"].map(String::from);
            let asks = command.effect() == Effect::Writes && seen.starts_with(&question);
            let seen = &seen[if asks { question.len() } else { 0 }..];
            // A few are followed by a look at the result, or by the command that ends them.
            let followed = name.ends_with("diagnostics")
                || ["set-mode", "cycle-servos", "force-reject", "search-reverse"].contains(&name);
            assert_eq!(&seen[..if followed { expected.len() } else { seen.len() }], expected);
            match result {
                Err(Error::Failed { .. }) if command == Command::ForceReject => {}
                result => check_work(&mut rig, command, result.unwrap()),
            }
            rig.assert_no_violations();
        }
    }
}

fn check_work(rig: &mut Rig, command: Command, sent: tapebridge_tape::Sent) {
    use Command::*;
    let first = block(b"first");
    let (data, stop, head): (&[u8], _, _) = match command {
        ReadForward => (b"second", None, 2),
        ReadReverse | ReadReverseEdit => (b"first", None, 0),
        SpaceForward => (b"", None, 2),
        SpaceReverse => (b"", None, 0),
        SearchForward => (b"", Some(Stop::Mark), 3),
        SearchForwardWithData => (b"second", Some(Stop::Mark), 3),
        SearchReverse => (b"", Some(Stop::LoadPoint), 0),
        SearchReverseWithData => (b"first", Some(Stop::LoadPoint), 0),
        Write | WriteInPlace => return assert_eq!(rig.on_reel(), [first, block(b"SECOND")]),
        WriteEdit => {
            return assert_eq!(rig.on_reel(), [&[first, block(b"SECOND")], &contents()[2..]].concat());
        }
        WriteMark => return assert_eq!(rig.on_reel(), [first, Recorded::Mark]),
        EraseGap | EraseVariable | EraseSecure => return assert_eq!(rig.on_reel(), [first]),
        LoadedDiagnostics | AllDiagnostics => return assert_eq!(rig.on_reel(), []),
        Rewind | CodedRewind | Load | CodedLoad => {
            return assert!(rig.tape.wait_until_ready().unwrap().load_point);
        }
        Unload | CodedUnload1 | CodedUnload2 => return assert!(!rig.tape.status().unwrap().online),
        _ => {
            let echo: Option<&[u8]> =
                [(DataLoopback, &[1][..]), (WriteNoMotion, b"ND"), (ReadNoMotion, b"ND")]
                    .into_iter()
                    .find_map(|(looped, echo)| (looped == command).then_some(echo));
            assert!(echo.is_none_or(|echo| echo == sent.data), "{sent:?}");
            assert!(!sent.findings.is_failure(), "{sent:?}");
            // The tape is as it was, and the drive is in functional mode.
            let head = rig.head();
            assert_eq!(rig.on_reel(), contents());
            rig.send(SpaceForward, &[]);
            return assert_eq!(rig.head(), head + 1);
        }
    };
    assert_eq!((&sent.data[..], sent.stop, rig.head()), (data, stop, head));
    // The Telex's one error line also reports running into load point (its section 4.20).
    let in_doubt = command == SearchReverseWithData && rig.tape.profile().name().starts_with("telex");
    assert_eq!(sent.findings.is_failure(), in_doubt, "{sent:?}");
    assert_eq!(rig.on_reel(), contents());
}

#[test]
fn a_profile_has_its_manuals_commands_and_sends_no_other() {
    for (model, cable) in every_drive() {
        let listed: BTreeSet<Command> =
            rows(model, cable).1.iter().map(|row| row.0.parse().unwrap()).collect();
        let mut rig = Rig::new(model, cable, true, &[]);
        rig.tape.allow_writing(true).unwrap();
        for command in Command::all() {
            assert_eq!(rig.tape.profile().has(cable, command), listed.contains(&command), "{command}");
            if !listed.contains(&command) {
                assert!(matches!(
                    rig.tape.send(command, data_for(command, cable)),
                    Err(Error::Unsupported { .. })
                ));
            }
        }
        assert!(rig.strobes().is_empty());
    }
}

#[test]
fn nothing_writes_until_writing_is_allowed() {
    for (model, cable) in every_drive() {
        let mut rig = Rig::new(model, cable, true, &[]);
        for command in Command::all().filter(|command| command.effect() == Effect::Writes) {
            let result = rig.tape.send(command, data_for(command, cable));
            assert!(
                matches!(result, Err(Error::Unarmed | Error::Unsupported { .. })),
                "{command}: {result:?}"
            );
        }
        assert_eq!(rig.on_reel(), contents());
    }
}

/// StorageTek 2920 section 5.7.1.1: two bytes choose the tests.
#[test]
fn the_2920s_diagnostics_differ_in_their_first_byte() {
    for (command, first) in [(Command::AllDiagnostics, "00000001"), (Command::LoadedDiagnostics, "00000010")]
    {
        let mut rig = prepared(Model::Stk2922, Cable::Pertec, command);
        rig.send(command, &[]);
        assert_eq!(rig.strobes()[0].frames, [first, "00000000"]);
    }
}

/// StorageTek 2920 Table 4-5 and Telex 9250 section 4.29.
#[test]
fn stc_chooses_the_density_by_two_lines() {
    for (model, bpi, lines) in [
        (Model::Stk2921, 1600, "00"),
        (Model::Stk2921, 6250, "10"),
        (Model::Telex9250, 800, "01"),
        (Model::Telex9250, 1600, "00"),
        (Model::Telex9250, 6250, "10"),
    ] {
        let mut rig = Rig::new(model, Cable::Stc, true, &[]);
        rig.tape.allow_writing(true).unwrap();
        rig.tape.set_density(bpi.try_into().ok()).unwrap();
        rig.send(Command::WriteMark, &[]);
        assert_eq!(rig.strobes().last().unwrap().bits("DS0 DS1"), lines);
        assert_eq!(rig.tape.status().unwrap().density.unwrap().bpi(), bpi);
    }
}

#[test]
fn a_density_is_selected_only_at_load_point() {
    let mut rig = prepared(Model::F880, Cable::Pertec, Command::ReadForward);
    assert!(matches!(rig.tape.send(Command::Select3200, &[]), Err(Error::AwayFromLoadPoint(_))));
    assert!(rig.strobes().is_empty());
}

/// StorageTek 2920 sections 5.2.8 and 5.2.9; Cipher F880, IHISP; Telex 9250 Table 4-3.
#[test]
fn speed_and_gap_go_by_line_where_the_drive_has_one() {
    for (model, speed, gap, command, lines) in [
        (Model::Stk2922, None, Gap::Nominal, Command::WriteMark, "10"),
        (Model::Stk2922, None, Gap::Long, Command::WriteMark, "11"),
        (Model::Stk2922, Some(Speed::Low), Gap::Nominal, Command::WriteMark, "00"),
        (Model::Stk2921, None, Gap::Nominal, Command::WriteMark, "00"),
        (Model::F880, Some(Speed::High), Gap::Nominal, Command::WriteMark, "10"),
        (Model::F880, Some(Speed::Low), Gap::Nominal, Command::WriteMark, "00"),
        (Model::Telex9250, None, Gap::Long, Command::Write, "01"),
        (Model::Telex9250, None, Gap::Long, Command::WriteMark, "01"),
        (Model::Telex9250, None, Gap::Long, Command::EraseGap, "01"),
        (Model::Telex9250, None, Gap::Long, Command::EraseVariable, "01"),
        (Model::Telex9250, None, Gap::Long, Command::EraseSecure, "00"),
    ] {
        let mut rig = Rig::new(model, Cable::Pertec, true, &[]);
        rig.tape.allow_writing(true).unwrap();
        speed.into_iter().for_each(|speed| rig.tape.set_speed(speed).unwrap());
        if gap != Gap::Nominal {
            rig.tape.set_gap(gap).unwrap();
        }
        rig.send(command, data_for(command, Cable::Pertec));
        assert_eq!(rig.strobes()[0].bits("FHISP FLGAP"), lines);
        rig.assert_no_violations();
    }
}

/// StorageTek 2920 Tables 4-13 and 5-11, read as binary numbers with data line 0 on the left.
#[test]
fn speed_and_gap_go_by_mode_byte_elsewhere() {
    for (model, cable) in
        [(Model::Stk2922, Cable::Stc), (Model::Stk2925, Cable::Stc), (Model::Stk2925, Cable::Pertec)]
    {
        for (gap, byte) in [
            (None, "00000001"),
            (Some(Gap::Nominal), "00001000"),
            (Some(Gap::Medium), "00001001"),
            (Some(Gap::Long), "00001010"),
        ] {
            let mut rig = Rig::new(model, cable, false, &[]);
            match gap {
                Some(gap) => rig.tape.set_gap(gap).unwrap(),
                None => rig.tape.set_speed(Speed::Low).unwrap(),
            }
            let frames: Vec<String> = rig.strobes().into_iter().flat_map(|strobe| strobe.frames).collect();
            assert_eq!(frames, [byte]);
            rig.assert_no_violations();
        }
    }
}

#[test]
fn a_mode_byte_that_the_drive_does_not_define_is_not_sent() {
    for (model, defined) in
        [(Model::Stk2921, &[0x00, 0x01][..]), (Model::Stk2922, &[0x00, 0x01, 0x08, 0x09, 0x0a])]
    {
        let rig = Rig::new(model, Cable::Stc, false, &[]);
        let accepted: Vec<u8> =
            (0..=255).filter(|&byte| rig.tape.check_send(Command::SetMode, &[byte]).is_ok()).collect();
        assert_eq!(accepted, defined);
    }
}
