//! `tapebridge learn`. The figures that it must find are those of the manuals.

use crate::common::{DRIVES, Item, Scratch, blocks, mounted};

const LEARN: &str = "learn -o learnt.toml --force --yes --sim reel.tap";

fn spare_reel() -> Scratch {
    mounted(&[&blocks(3, 80)[..4], &blocks(30, 4000)].concat())
}

fn learnt(scratch: &Scratch, options: &str) -> String {
    scratch.run(&format!("{LEARN} {options}")).exits(0);
    String::from_utf8(scratch.read("learnt.toml")).unwrap()
}

#[test]
fn it_measures_what_the_manuals_say() {
    let scratch = spare_reel();
    for (options, lines) in [
        (
            "--sim-drive stk2922",
            &["speeds = [50, 100]", "pin-26 = \"gcr\"", "pin-40 = \"high-speed\"", "blank-tape = true"][..],
        ),
        ("--sim-drive stk2922 --sim-density 1600", &["speeds = [50, 100]", "Not measured: pertec.pin-26"]),
        (
            "--sim-drive stk2922 --cable stc",
            &["speeds = [100]", "stc.commands.unload = \"RUN\"", "abort = true"],
        ),
        ("--sim-drive stk2921", &["speeds = [50]", "high-speed-line = false"]),
        ("--sim-drive stk2925", &["Not measured: speeds"]),
        (
            "--sim-drive f880",
            &["speeds = [25, 100]", "high-speed-line = true", "blank-tape = false", "\"same-kind\""],
        ),
        ("--sim-drive f880 --sim-density 3200", &["speeds = [50]", "3200 bpi"]),
        (
            "--sim-drive telex9250",
            &["speeds = [50]", "next-command = \"formatter\"", "search-forward = \"WFM ERASE\""],
        ),
        ("--sim-drive telex9250-type2", &["pin-40 = \"gcr\""]),
        ("--sim-drive telex9250-type2 --sim-density 800", &["pin-26 = \"nrzi\"", "check-characters = false"]),
        ("--sim-density 800", &["speeds = [75]", "check-characters = true"]),
        ("--sim-quirk slow-tape", &["speeds = [12.5]"]),
        (
            "--sim-drive f880 --sim-density 3200 --sim-quirk holds-ident",
            &["Not measured: speeds", "Not measured: pertec.pin-40"],
        ),
        ("--sim-density 800 --sim-quirk holds-ident", &["speeds = [75]", "check-characters = true"]),
        ("--sim-quirk late-busy", &["give it with --density"]),
        ("--sim-quirk late-busy --density 1600", &["speeds = [75]"]),
        ("--sim-drive stk2922 --density 1600", &["the density is wrong"]),
        ("--sim-quirk no-abort", &["abort = false"]),
        ("--sim-quirk paired-unload", &["unload = \"REW OFL\""]),
        ("--sim-quirk ignores-early-go", &["next-command = \"formatter\""]),
        ("--sim-cable-fault open:FOFL", &["unload = \"none\""]),
        ("--sim-drive stk2922 --sim-cable-fault open:FWFM", &["search-forward = \"none\""]),
    ] {
        let profile = learnt(&scratch, options);
        assert!(lines.iter().all(|line| profile.contains(line)), "{lines:?} in {profile}");
    }
}

#[test]
fn a_learnt_profile_is_as_fast_as_the_built_in_one() {
    let scratch = spare_reel();
    scratch.write_image("other.tap", &blocks(200, 512));
    for (drive, cable) in DRIVES {
        let model = format!("--sim-drive {drive} --cable {cable}");
        learnt(&scratch, &model);
        let [own, learnt] = [drive, "learnt.toml"].map(|profile| {
            let dump = format!("dump out.tap --force --json --sim other.tap --drive {profile} {model}");
            let simulated = scratch.run(&dump).exits(0).json()["simulated"].clone();
            assert_eq!(scratch.read_image("out.tap"), blocks(200, 512));
            assert_eq!((&simulated["repositions"], &simulated["violations"]), (&0.into(), &0.into()));
            simulated["tape_seconds"].as_f64().unwrap()
        });
        assert!(learnt <= 1.05 * own);
    }
}

#[test]
fn it_asserts_no_line_that_a_write_or_a_makers_own_command_needs() {
    let scratch = mounted(&blocks(5, 20));
    learnt(&scratch, "--drive stk2922 --speed low --sim-trace cable.vcd");
    let trace = String::from_utf8(scratch.read("cable.vcd")).unwrap();
    let is_asserted = |name: &str| {
        let declared = trace.lines().find(|line| line.contains(&format!(" {name} "))).unwrap();
        let low = format!("0{}", declared.split(' ').nth(3).unwrap());
        trace.lines().any(|line| line == low)
    };
    assert_eq!(
        ["FHISP", "FWRT", "FEDIT", "FLGAP", "FTHR"].map(is_asserted),
        [true, false, false, false, false]
    );
}

#[test]
fn it_asks_first_and_refuses_a_ring_an_empty_reel_and_a_file_that_exists() {
    let scratch = spare_reel();
    scratch.run("learn -o learnt.toml --sim reel.tap").exits(1).says("spare reel?").says("not confirmed");
    scratch.run(&format!("{LEARN} --sim-writable")).exits(1).says("take the ring out");
    scratch.write_image("empty.tap", &[Item::Mark]);
    scratch.run("learn -o learnt.toml --yes --sim empty.tap").exits(1).says("too few");
    assert!(!scratch.path("learnt.toml").exists());
    scratch.run("learn -o reel.tap --force --yes --sim reel.tap").exits(2);
    scratch.run_with_input("learn -o learnt.toml --sim reel.tap", b"y\n").exits(0);
    scratch.run("learn -o learnt.toml --yes --sim reel.tap").exits(1).says("--force");
}

#[test]
fn its_recording_holds_none_of_the_reels_data_and_replays() {
    let secret = Item::Good(b"PAYROLL ".repeat(400));
    let scratch = mounted(&[vec![secret; 8], vec![Item::Mark, Item::Mark]].concat());
    let profile = learnt(&scratch, "--sim-drive f880 --record run.usb --blank-data");
    assert!(!scratch.read("run.usb").windows(7).any(|bytes| bytes == b"PAYROLL"));
    scratch.run("learn -o learnt.toml --force --yes --replay run.usb").exits(0);
    assert_eq!(scratch.read("learnt.toml"), profile.as_bytes());
}
