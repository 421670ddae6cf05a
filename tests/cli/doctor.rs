//! `doctor` and `selftest`. The driver's own tests go through every line of both cables.

use crate::common::{DRIVES, Item, Scratch, block};
use serde_json::{Value, json};

const STK: &str = "--drive stk2922 --sim reel.tap";

fn reel() -> Vec<Item> {
    vec![block(1, 80), Item::Mark, Item::Mark]
}

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write_image("reel.tap", &reel());
    scratch
}

fn results(report: &Value, check: &str) -> Vec<Value> {
    let checks = report["checks"].as_array().unwrap().iter();
    checks.filter(|entry| entry["check"] == check).map(|entry| entry["result"].clone()).collect()
}

#[test]
fn a_sound_cable_is_healthy_on_every_drive() {
    let scratch = scratch();
    for (drive, cable) in DRIVES {
        for command in ["doctor", "selftest --yes"] {
            let ran = scratch
                .run(&format!("{command} --json --sim reel.tap --drive {drive} --cable {cable} --unit 2"));
            assert_eq!(ran.exits(0).says("unit 2: online, ready, at load point").json()["healthy"], true);
        }
    }
}

// The pins are from StorageTek 2920 Tables 4-1, 4-2, 5-1 and 5-2.
#[test]
fn a_fault_is_named_by_connector_and_pin_with_the_next_step() {
    let scratch = scratch();
    for (cable, fault, named) in [
        ("pertec", "open:fwd3", "FWD3 (P1 pin 26) is open"),
        ("pertec", "stuck:FHER", "FHER (P2 pin 12) is stuck low"),
        ("pertec", "swapped", "ribbons are swapped"),
        ("stc", "open:ERRMX5", "ERRMX5 (STC 2 pin A7) is open"),
        ("stc", "stuck:CMD1", "CMD1 (STC 1 pin A4) is stuck low"),
        ("stc", "reversed", "reversed"),
        ("stc", "unpowered", "no 5 V"),
    ] {
        scratch
            .run(&format!("doctor {STK} --cable {cable} --sim-cable-fault {fault}"))
            .exits(1)
            .says(named)
            .says("hint: ");
    }
    let report = scratch.run(&format!("doctor {STK} --json --sim-cable-fault open:FEOT")).exits(1).json();
    let fault = report["checks"].as_array().unwrap().iter().find_map(|check| check.get("fault")).unwrap();
    assert_eq!(
        (&fault["kind"], &fault["lines"]),
        (&json!("open"), &json!([{"name": "FEOT", "connector": "P2", "pin": "22"}]))
    );
}

#[test]
fn an_unknown_line_is_wrong_usage() {
    scratch().run(&format!("doctor {STK} --sim-cable-fault open:TREQ")).exits(2).says("no line called");
}

#[test]
fn doctor_sends_nothing_if_it_cannot_see_load_point_and_selftest_asks() {
    let scratch = scratch();
    let options = format!("{STK} --sim-cable-fault open:FLDP");
    scratch.run(&format!("doctor {options}")).exits(0).says("away from load point");
    scratch.run(&format!("selftest {options}")).exits(1).says("not confirmed");
    scratch.run_with_input(&format!("selftest {options}"), b"y\n").exits(1).says("FLDP (P2 pin 4) is open");
}

#[test]
fn doctor_never_asserts_the_write_line_to_a_reel_with_a_ring() {
    let scratch = scratch();
    scratch
        .run(&format!("doctor {STK} --sim-writable --sim-trace cable.vcd"))
        .exits(0)
        .says("skipped data-loopback");
    let trace = std::fs::read_to_string(scratch.path("cable.vcd")).unwrap();
    let asserted = |name: &str| {
        let id = trace
            .lines()
            .find(|line| line.contains(&format!(" {name} ")))
            .unwrap()
            .split(' ')
            .nth(3)
            .unwrap();
        trace.lines().any(|line| line == format!("0{id}"))
    };
    assert_eq!((asserted("FGO"), asserted("FWRT")), (true, false));
}

#[test]
fn internal_diagnostics_need_a_scratch_reel_and_ask_first() {
    let scratch = scratch();
    let internal = |options: &str| {
        results(
            &scratch.run(&format!("selftest --json {STK} {options}")).exits(0).json(),
            "internal-diagnostics",
        )
    };
    assert_eq!(internal("--yes --scratch"), ["skipped"]);
    assert_eq!(internal("--yes --sim-writable"), ["skipped"]);
    let asked = scratch.run_with_input(&format!("selftest {STK} --sim-writable --scratch"), b"y\n");
    asked.exits(0).says("OVERWRITE").says("not confirmed");
    assert_eq!(scratch.read_image("reel.tap"), reel());
    assert_eq!(internal("--yes --sim-writable --scratch --all --cable stc"), ["ok"]);
    assert_ne!(scratch.read_image("reel.tap"), reel());
}

#[test]
fn watching_shows_the_asserted_lines() {
    let line = scratch()
        .run("doctor --watch --seconds 0 --json --sim reel.tap --sim-cable-fault stuck:FRD2")
        .exits(0)
        .json();
    assert_eq!(line["asserted"], json!(["FRD2", "FLDP", "FRDY", "FFPT", "FONL"]));
}

#[test]
fn a_missing_adapter_is_a_finding() {
    let report = Scratch::new().run("doctor --json --adapter NO-SUCH-SERIAL").exits(1).json();
    assert_eq!(results(&report, "adapter"), ["fault"]);
}

#[test]
fn the_usb_rate_says_which_drives_keep_streaming() {
    let scratch = Scratch::new();
    let ran = scratch.run("doctor --sim demo --sim-link 400");
    ran.exits(0).says("fast enough for f880, ").says("may not keep up with ").says("stk2922 (625 kB/s)");
    scratch.run("doctor --sim demo --sim-link 100").exits(0).says("f880 (160 kB/s)");
}
