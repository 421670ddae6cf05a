//! The board test, on good boards, on bad ones, and with a drive where the ribbon should be.

use tapebridge_board::{Build, Circuit, circuit};
use tapebridge_protocol::Cable;
use tapebridge_rig::{
    Options, Rig, board,
    workbench::{Defect, fit_jumper, fit_ribbon, short, signal_nets, spoil},
};
use tapebridge_simulator::{Bus, Density, Model, line};
use tapebridge_tape::{
    Adapter,
    board_test::{BoardReport, Reached},
};

use crate::support::*;

on_each_cable!(a_drive_gets_no_strobe);

const BOTH: [Cable; 2] = [Cable::Pertec, Cable::Stc];
/// A report that lists more nets than this has not named the fault.
const MOST_SUSPECTS: usize = 8;

struct Tester {
    rig: Rig,
    adapter: Adapter,
}

impl Tester {
    fn new() -> Self {
        let rig = plug_into(Bus::new(Cable::Pertec, Vec::new(), &[]).unwrap(), Options::default());
        Self { adapter: Adapter::new(rig.clone()).unwrap(), rig }
    }

    fn test(&self, mut board: Circuit, ribbons: &[Cable]) -> BoardReport {
        ribbons.iter().for_each(|&cable| fit_ribbon(&mut board, cable));
        self.rig.bench().swap_board(board);
        self.adapter.test_board(&BOTH).unwrap()
    }
}

fn suspects(report: &BoardReport) -> Vec<&str> {
    report.faults.iter().flat_map(|fault| &fault.suspects).map(|suspect| suspect.net).collect()
}

#[test]
fn both_builds_pass() {
    let tester = Tester::new();
    for (build, stc) in [(Build::Full, Reached::Tested), (Build::PertecOnly, Reached::NotFitted)] {
        let report = tester.test(circuit(build), &BOTH);
        assert_eq!(report.cables, [(Cable::Pertec, Reached::Tested), (Cable::Stc, stc)]);
        assert!(report.is_good(), "{report:?}");
        assert_clean(&tester.rig);
    }
}

#[test]
fn a_missing_ribbon_or_a_fitted_jumper_is_no_pass() {
    let tester = Tester::new();
    let report = tester.test(circuit(Build::Full), &[Cable::Pertec]);
    assert_eq!(report.cables, [(Cable::Pertec, Reached::Tested), (Cable::Stc, Reached::NoRibbon)]);
    assert!(!report.is_good());

    let mut board = circuit(Build::Full);
    fit_jumper(&mut board);
    assert!(suspects(&tester.test(board, &BOTH)).contains(&"WRITE_BLOCKED"));
}

#[test]
fn a_bridge_and_two_faults_at_once_are_named() {
    let tester = Tester::new();
    let mut board = circuit(Build::Full);
    short(&mut board, "FRDY", "FRWD");
    let report = tester.test(board, &BOTH);
    assert!(["FRDY", "FRWD"].iter().all(|net| suspects(&report).contains(net)), "{report:?}");

    let mut board = circuit(Build::Full);
    spoil(&mut board, "TX_FWD3_N", Defect::High);
    spoil(&mut board, "TRAK", Defect::Open);
    let report = tester.test(board, &BOTH);
    let mut symptoms: Vec<_> = report.faults.iter().flat_map(|fault| &fault.symptoms).collect();
    symptoms.sort();
    assert_eq!(symptoms, ["BUSY does not follow TRAK", "FGCR does not follow FWD3"]);
    let trak =
        report.faults.iter().flat_map(|fault| &fault.suspects).find(|suspect| suspect.net == "TRAK").unwrap();
    // StorageTek 2920 Table 4-1 has TRAK on A10.
    assert!(trak.pins.contains(&"J3.19") && trak.pins.iter().any(|pin| pin.ends_with("(74LVTH125)")));
}

fn a_drive_gets_no_strobe(cable: Cable) {
    let options = Options { no_jumper: true, ..Options::default() };
    let rig = plug(cable, with_ring(drive(Model::Stk2922, Density::Pe, &blocks(&[80]))), options);
    let report = Adapter::new(rig.clone()).unwrap().test_board(&[cable]).unwrap();
    assert_eq!(report.cables, [(cable, Reached::NoRibbon)]);
    let dangerous = "FGO FREW FOFL FLOL FFEN FLWD START RESET TRAK STOP RECV DATA0";
    let dangerous: u64 = dangerous.split(' ').filter_map(|name| line(cable, name)).sum();
    let mut bench = rig.bench();
    assert_ne!(bench.trace.ever_asserted, 0);
    assert_eq!(bench.trace.ever_asserted & dangerous, 0);
    assert_eq!(bench.asserted(), 0);
    // The Pertec steps always run, for the board's own status bits.
    assert!(bench.violations().iter().all(|rule| cable == Cable::Stc && rule.contains("other cable")));
}

/// Every eleventh fault, or with the variable `EVERY_FAULT` all of them. The manual lists the misses.
#[test]
fn single_faults_are_named() {
    let manual = include_str!("../../../../docs/adapter/testing.md");
    let tester = Tester::new();
    let good = board();
    let stride = if std::env::var_os("EVERY_FAULT").is_some() { 1 } else { 11 };
    let nets = signal_nets(&good);
    let faults =
        nets.iter().flat_map(|net| [Defect::Open, Defect::Low, Defect::High].map(|defect| (net, defect)));
    let (mut tried, mut listed, mut missed) = (0, 0, Vec::new());
    for (net, defect) in faults.step_by(stride) {
        let mut board = good.clone();
        spoil(&mut board, net, defect);
        let report = tester.test(board, &BOTH);
        let suspects = suspects(&report);
        tried += 1;
        if suspects.contains(&net.as_str()) && suspects.len() <= MOST_SUSPECTS {
            listed += suspects.len();
        } else {
            println!("missed: {net} {defect:?}: {}", if report.is_good() { "passed" } else { "failed" });
            println!("  {:?} {suspects:?}", report.cables);
            missed.push((net, format!("{defect:?}").to_lowercase()));
        }
    }
    let named = tried - missed.len();
    let average = listed as f64 / named as f64;
    println!("measured: the board test named {named} of {tried} faults, among {average:.1} nets on average");
    assert!(stride > 1 || named * 100 >= tried * 95);
    for (net, defect) in missed {
        let lists_it =
            |row: &str| row.starts_with('|') && row.contains(&format!("`{net}`")) && row.contains(&defect);
        assert!(manual.lines().any(lists_it), "the manual does not list {net} {defect}");
    }
}
