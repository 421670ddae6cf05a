//! Each wire of each cable, through the netlist.

use tapebridge_protocol::{
    Action, AdapterStatus, Cable, Cycle, Fate, PertecIn, PertecOut, StcIn, StcOut, Transfer,
};
use tapebridge_rig::{Edge, Options};
use tapebridge_simulator::{Bus, CableFault, Density, Model, Source, wires};
use tapebridge_tape::{
    Adapter, Profile,
    checkup::{Checkup, Verdict},
};

use crate::support::*;

on_each_cable!(senses_every_line_from_the_drive, a_2922_passes_the_doctors_tests);

/// The drive's wrap tests send each line back, and the survey has to catch OSC at both levels.
fn a_2922_passes_the_doctors_tests(cable: Cable) {
    let rig = plug(cable, drive(Model::Stk2922, Density::Pe, &[]), Options::default());
    let adapter = Adapter::new(rig.clone()).unwrap();
    let mut checkup = Checkup::new(&adapter, &Profile::built_in("stk2922").unwrap(), cable, 0).unwrap();
    let survey = checkup.survey().unwrap();
    assert!(survey.faults.is_empty() && survey.units.len() == 1, "{survey:?}");
    let verdicts = checkup.run_tests(false).unwrap();
    assert!(!verdicts.is_empty());
    assert!(verdicts.iter().all(|(_, verdict)| matches!(verdict, Verdict::Passed)), "{verdicts:?}");
    if cable == Cable::Pertec {
        return assert_clean(&rig);
    }
    // The STC loopback ends an endless read with RESET, which can cross the answer to the last TREQ.
    // The model counts that TRAK as unasked for. Nothing else may be counted.
    let mut bench = rig.bench();
    let crossed = bench.trace.delays(Edge::Rise("RESET"), Edge::Rise("TRAK"), Some(Edge::Rise("TREQ")));
    assert!(crossed.iter().all(|&delay| delay <= 275), "{crossed:?}");
    let violations = bench.violations();
    assert!(violations.iter().all(|rule| rule.starts_with("TRAK or STOP came without")), "{violations:?}");
    assert_eq!(violations.len(), crossed.len());
}

/// Shorts one wire at a time on a cable with no drive, and expects that line and no other.
fn senses_every_line_from_the_drive(cable: Cable) {
    let rig = plug_into(Bus::new(cable, Vec::new(), &[]).unwrap(), Options::default());
    let mut raw = Raw::new(&rig);
    for wire in wires(cable).iter().filter(|wire| wire.source != Source::Host) {
        let mut bus = Bus::new(cable, Vec::new(), &[stuck(wire.name)]).unwrap();
        bus.advance(rig.bench().now());
        rig.bench().bus = bus;
        let mut sample = Cycle::new(cable, Action::Sample, 0);
        sample.start_ms = 1;
        let (ending, _) = raw.run(sample, &[]);
        let track = |prefix| wire.name.strip_prefix(prefix).filter(|track| track.len() == 1);
        let bit = |track: &str, order: &str| 1u16 << order.find(track).unwrap();
        let status = match cable {
            Cable::Pertec => PertecIn::from_name(wire.name).map(|line| line.bits()),
            Cable::Stc => StcIn::from_name(wire.name).map(|line| line.bits()),
        };
        let data = track("DATA").or(track("FRD")).filter(|_| status.is_none());
        let expected = (
            status.unwrap_or(0) | AdapterStatus::TERMINATOR_POWER.bits(),
            data.map_or(0, |track| bit(track, "76543210P")),
            track("ERRMX").map_or(0, |track| bit(track, "01234567P")),
        );
        assert_eq!((ending.lines, ending.data_lines, ending.multiplex()[0]), expected, "{}", wire.name);
    }
}

fn stuck(line: &str) -> CableFault {
    format!("stuck:{line}").parse().unwrap()
}

#[test]
fn loopback_holds_a_byte_while_it_reads() {
    let rig = plug(Cable::Pertec, drive(Model::Stk2922, Density::Pe, &[]), Options::default());
    let mut raw = Raw::new(&rig);
    // StorageTek 2920 section 5.7.1.5.
    let lines = PertecOut::FEDIT | PertecOut::FREV | PertecOut::FWRT | PertecOut::FWFM | PertecOut::FERASE;
    let mut cycle = Cycle::new(Cable::Pertec, Action::Command, lines.bits());
    (cycle.transfer, cycle.length) = (Transfer::Loopback, 1);
    for byte in [0x00, 0xff, 0xa5, 0x5b] {
        let (ending, data) = raw.run(cycle, &[byte]);
        assert_eq!((ending.fate, data), (Fate::Done, vec![byte]));
        assert_eq!(ending.status() & (AdapterStatus::OVERRUN.bits() | PertecIn::FHER.bits()), 0);
        assert_eq!(rig.bench().asserted(), tapebridge_simulator::line(Cable::Pertec, "FFEN").unwrap());
    }
    assert_clean(&rig);
}

#[test]
fn each_command_line_reaches_its_own_pin() {
    let pertec =
        (PertecOut::COMMAND | PertecOut::ADDRESS).iter_names().map(|(name, line)| (name, line.bits()));
    let stc =
        (StcOut::all() - StcOut::START - StcOut::RESET).iter_names().map(|(name, line)| (name, line.bits()));
    for (cable, strobe, lines) in
        [(Cable::Pertec, "FGO", pertec.collect::<Vec<_>>()), (Cable::Stc, "START", stc.collect())]
    {
        let rig = plug_into(Bus::new(cable, Vec::new(), &[]).unwrap(), Options::default());
        let mut raw = Raw::new(&rig);
        let named = |names: &[&str]| {
            names.iter().filter_map(|name| tapebridge_simulator::line(cable, name)).sum::<u64>()
        };
        for (name, line) in lines {
            rig.bench().trace.clear();
            raw.submit(Cycle::new(cable, Action::Command, line), &[]);
            rig.bench().run(tapebridge_rig::MS);
            let at_strobe = rig.bench().trace.levels(Edge::Rise(strobe));
            assert_eq!(at_strobe, [named(&[name, strobe, "FFEN"])], "{name}");
            raw.abort();
        }
    }
}
