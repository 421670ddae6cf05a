//! Drives that differ from their profiles, one quirk at a time.

use std::fs;

use tapebridge_simulator::Quirk;

use crate::common::{DRIVES, Item, Scratch, block, blocks, mounted};

const WRITE: &str = "write reel.tap --yes --sim out.tap --sim-writable";

/// Two files, so that a block follows a tape mark.
fn two_files() -> Vec<Item> {
    let file = |first: u64| (first..first + 6).map(|seed| block(seed, 600)).chain([Item::Mark]);
    file(0).chain(file(6)).chain([Item::Mark]).collect()
}

fn dumps_whole(options: &str) {
    let scratch = mounted(&two_files());
    scratch.run(&format!("dump out.tap --sim reel.tap {options}")).exits(0);
    assert_eq!(scratch.read_image("out.tap"), two_files());
}

#[test]
fn the_manual_lists_every_quirk() {
    let page = include_str!("../../docs/quirks.md");
    for quirk in Quirk::all() {
        assert!(page.contains(&format!("| `{}` |", quirk.name())), "{}", quirk.name());
    }
}

#[test]
fn a_quirk_must_exist_and_apply() {
    let scratch = Scratch::new();
    scratch.run("status --sim demo --sim-quirk moody").exits(2).says("the quirks are panel-density");
    scratch.run("status --sim demo --cable stc --sim-quirk holds-ident").exits(2).says("cannot apply");
    scratch.run("status --sim-quirk single-gap").exits(2).says("need --sim");
}

#[test]
fn a_density_that_the_panel_overrules_stops_the_write() {
    for (drive, cable) in DRIVES {
        let density = match drive {
            "generic" => 800,
            "f880" => 3200,
            _ => 6250,
        };
        let scratch = mounted(&two_files());
        let options = format!("--drive {drive} --cable {cable} --density {density} --sim-density {density}");
        scratch.run(&format!("{WRITE} {options}")).exits(0);
        scratch
            .run(&format!("{WRITE} {options} --sim-quirk panel-density"))
            .exits(1)
            .says("was asked for, but");
    }
    let scratch = mounted(&two_files());
    let overruled = format!("{WRITE} --sim-quirk panel-density");
    scratch
        .run(&format!("{overruled} --density 6250 --cable stc --sim-drive stk2922"))
        .exits(1)
        .says("nothing was written");
    assert_eq!(scratch.read_image("out.tap"), []);
    scratch.run(&format!("{overruled} --density 800 --drive telex9250")).exits(1).says("writing 1600 bpi");
    scratch.run(&format!("{overruled} --drive stk2922")).exits(0).says("at 1600 bpi");
    scratch.run(&format!("{WRITE} --density 6250 --cable stc")).exits(1).says("writing 1600 bpi");
}

#[test]
fn a_drive_that_does_not_check_its_writes_is_read_back() {
    for (drive, cable) in DRIVES {
        let scratch = mounted(&two_files());
        let write = format!("{WRITE} --drive {drive} --cable {cable} --sim-quirk single-gap --json");
        let said = scratch.run(&write).exits(0).json();
        assert_eq!((&said["checked"], &said["verify"]["matches"]), (&false.into(), &true.into()));
        assert_eq!(scratch.read_image("out.tap"), two_files());
        let said = scratch.run(&format!("{write} --sim-fault bad@3")).exits(3).json();
        assert_eq!((&said["blocks"], &said["verify"]["differences"][0]["block"]), (&3.into(), &3.into()));
    }
}

#[test]
fn blocks_that_come_under_pin_16_are_kept() {
    let short = [1, 2, 3, 70_000].map(|length| block(length as u64, length));
    let reel = [&[block(0, 80)], &short[..], &two_files()].concat();
    let drives =
        DRIVES.iter().filter(|drive| drive.1 == "pertec").map(|drive| format!("--drive {}", drive.0));
    let nrzi = ["generic", "telex9250"].map(|drive| format!("--drive {drive} --sim-density 800"));
    for options in drives.chain(nrzi) {
        let scratch = mounted(&reel);
        scratch
            .run(&format!(
                "dump out.tap --sim reel.tap {options} --sim-quirk holds-ident --sim-fault forward@7"
            ))
            .exits(0);
        assert_eq!(scratch.read_image("out.tap"), reel);
    }
}

#[test]
fn a_corrected_block_of_an_odd_length_is_good_only_if_it_reads_the_same_both_ways() {
    for (drive, cable) in DRIVES {
        let options = format!("--drive {drive} --cable {cable}");
        let scratch = mounted(&two_files());
        let dump = format!("dump out.tap --force --sim reel.tap {options}");
        scratch
            .run(&format!("{dump} --sim-quirk miscorrects --sim-fault bad@3"))
            .exits(3)
            .says("not the length");
        assert!(matches!(scratch.read_image("out.tap")[3], Item::Bad(_)));
        dumps_whole(&format!("{options} --sim-quirk miscorrects --sim-fault transient@3:1"));
        // The first block has no other to be as long as.
        dumps_whole(&format!("{options} --sim-fault dead-track@0:2"));
        scratch.run(&format!("{dump} --sim-fault dead-track@3:2 --retries 0")).exits(0);
    }
}

#[test]
fn a_drive_that_retries_in_silence_is_not_taken_for_blank_tape() {
    for (drive, cable) in DRIVES {
        let scratch = mounted(&two_files());
        let options =
            format!("--drive {drive} --cable {cable} --sim-quirk slow-retry --sim-fault bad@6 --retries 0");
        scratch.run(&format!("dump out.tap --sim reel.tap {options}")).exits(3);
        let image = scratch.read_image("out.tap");
        assert!(matches!(image[7], Item::Bad(_)));
        assert_eq!(image[8..], two_files()[8..]);
    }
}

#[test]
fn nor_for_the_end_of_the_reel() {
    // 3 in of lead-in and 0.975 in for each block put the marker in block 9.
    let scratch = mounted(&blocks(14, 600));
    for drive in ["generic", "f880", "stk2922"] {
        let options = format!(
            "--drive {drive} --sim-density 1600 --sim-length 1 --sim-quirk slow-retry --sim-fault bad@12"
        );
        scratch.run(&format!("dump out.tap --force --retries 0 --sim reel.tap {options}")).exits(3);
        assert_eq!(scratch.read_image("out.tap")[13..], blocks(14, 600)[13..]);
    }
}

#[test]
fn a_2925_that_retries_is_found_out() {
    let options = "--drive stk2925 --sim-quirk slow-retry --sim-fault transient@3:4";
    for cable in ["pertec", "stc"] {
        let dumped = mounted(&two_files())
            .run(&format!("dump out.tap --sim reel.tap {options} --cable {cable} --json"));
        assert_eq!(dumped.exits(0).json()["drive_retries"], serde_json::json!({"retries": 4, "blocks": 1}));
    }
}

#[test]
fn blank_tape_comes_with_its_evidence() {
    let scratch = mounted(&two_files());
    for (drive, evidence) in [
        ("stk2922", "(reject code 15 hex)"),
        ("telex9250", "gave up with an error and no data after 3.6 s, and backing up a little found nothing"),
        ("f880", "sent nothing for 6.3 s and stopped when it was reset, and backing up"),
        ("generic", "sent nothing for 12.6 s"),
        ("generic --sim-quirk slow-tape", "sent nothing for 25.2 s"),
    ] {
        let dump = format!("dump out.tap --force --json --sim reel.tap --drive {drive}");
        assert_eq!(scratch.run(&dump).exits(0).says(evidence).json()["most_passes"], 1);
    }
}

#[test]
fn an_abort_that_fails_is_not_blank_tape() {
    let scratch = mounted(&two_files());
    for trouble in
        ["--sim-quirk no-abort", "--sim-cable-fault stuck:FFEN", "--drive f880 --sim-quirk no-abort"]
    {
        scratch.run(&format!("dump out.tap --force --sim reel.tap {trouble}")).exits(1).says("did not stop");
        assert_eq!(scratch.read_image("out.tap"), two_files());
    }
}

#[test]
fn the_marker_is_watched_for_while_a_drive_shows_no_data_busy() {
    for drive in ["generic", "f880"] {
        for (feet, reason) in [(20, "end-of-tape"), (2400, "blank-tape")] {
            let options = format!("--drive {drive} --sim-quirk late-busy --sim-length {feet}");
            let said = mounted(&two_files())
                .run(&format!("dump out.tap --json --sim reel.tap {options}"))
                .exits(0)
                .json();
            assert_eq!((&said["stop_reason"], &said["simulated"]["violations"]), (&reason.into(), &0.into()));
        }
    }
}

#[test]
fn drives_with_habits_of_their_own_are_read_and_written_whole() {
    for options in [
        "--sim-quirk slow-tape",
        "--sim-quirk late-busy",
        "--sim-quirk late-busy --drive f880",
        "--sim-quirk late-latch --drive stk2922",
        "--sim-quirk ignores-early-go",
        "--sim-quirk ignores-early-go --drive stk2921",
        "--sim-quirk slow-rewind",
        "--sim-quirk slow-rewind --cable stc",
        "--sim-quirk slow-speed-change --drive f880",
        "--sim-quirk slow-reset --drive telex9250 --cable stc",
        "--sim-quirk hides-corrections --drive telex9250-type3",
        "--sim-quirk late-end-of-tape --cable stc",
    ] {
        dumps_whole(&format!("{options} --rewind --sim-fault transient@2:1"));
        let scratch = mounted(&two_files());
        scratch.run(&format!("{WRITE} {options} --sim-fault transient@2:1")).exits(0);
        assert_eq!(scratch.read_image("out.tap"), two_files());
    }
}

#[test]
fn a_read_that_a_stuck_line_makes_a_write_is_not_sent_or_is_stopped_at_once() {
    let scratch = mounted(&two_files());
    let dump = "dump out.tap --force --json --sim reel.tap --sim-writable --sim-cable-fault";
    for options in ["stuck:FWRT --drive stk2922", "stuck:CMD0 --cable stc", "stuck:CMD2 --cable stc"] {
        scratch.run(&format!("{dump} {options}")).exits(1).says("was not sent");
    }
    for model in ["generic", "stk2922", "f880", "telex9250"] {
        let scratch = mounted(&two_files());
        let ran =
            scratch.run(&format!("{dump} stuck:FWRT --sim-drive {model}")).exits(1).says("FWRT is stuck");
        assert!(ran.json()["seconds"].as_f64().unwrap() < 1.0);
    }
}

#[test]
fn a_telex_has_time_to_come_back_from_a_reset() {
    let options = "--drive telex9250 --cable stc --sim-quirk slow-reset";
    dumps_whole(&format!("{options} --sim-length 1"));
    Scratch::new().run(&format!("selftest --yes --sim demo {options}")).exits(0);
}

#[test]
fn unloading_is_done_only_when_the_drive_is_offline() {
    let scratch = Scratch::new();
    scratch.run("send unload --sim demo --sim-quirk paired-unload").exits(0);
    scratch.run("send unload --sim demo --cable stc --sim-quirk offline-errors").exits(0);
    scratch.run("send unload --sim demo --sim-cable-fault open:FOFL").exits(1).says("still online");
    scratch.run("send read-forward rewind --sim demo --sim-cable-fault open:FREW").exits(1).says("rewind");
}

#[test]
fn diagnostic_mode_is_left_before_a_space_could_start_the_tests() {
    let scratch = mounted(&two_files());
    let options = "--drive stk2922 --cable stc --sim reel.tap --sim-writable --sim-quirk stays-diagnostic";
    scratch
        .run(&format!("send set-mode=01 space-forward read-forward --yes {options}"))
        .exits(0)
        .says("600 bytes");
    assert_eq!(scratch.read_image("reel.tap"), two_files());
}

#[test]
fn a_cache_that_the_profile_lacks_never_makes_a_write_claim_too_much() {
    let (scratch, image) = (mounted(&blocks(60, 2000)), blocks(60, 2000));
    for profile in ["generic", "stk2922"] {
        let write = format!("{WRITE} --json --drive {profile} --sim-drive stk2925");
        scratch.run(&format!("{write} --cable stc --sim-fault transient@20:6")).exits(0).says("stk2925");
        assert_eq!(scratch.read_image("out.tap"), image);
        for cable in ["pertec", "stc"] {
            let said = scratch.run(&format!("{write} --cable {cable} --sim-fault bad@20")).exits(1).json();
            assert!(said["blocks"].as_u64().unwrap() <= 20);
        }
        scratch.run(&write).exits(0).says("has a buffer");
    }
    let send = "send write=C1 write=C2 write=C3 --yes --cable stc --sim out.tap --sim-writable";
    scratch.run(&format!("{send} --sim-drive stk2925 --sim-fault bad@1")).exits(1).says("left 2");
    let send = send.replace("--cable stc", "--sim-drive stk2925");
    scratch.run(&send).exits(0).says("has a buffer");
    scratch.run(&format!("{send} --sim-fault bad@1")).exits(1).says("buffers writes");
    // With no tape mark to empty the cache, nothing but reading back shows the failure.
    let scratch = mounted(&image[..6]);
    scratch.run(&format!("{WRITE} --sim-drive stk2925")).exits(0).says("matches");
    let failed = scratch.run(&format!("{WRITE} --json --sim-drive stk2925 --sim-fault bad@2"));
    assert!(failed.exits(1).says("buffers writes").json()["blocks"].as_u64().unwrap() <= 2);
}

#[test]
fn a_late_write_error_is_dealt_with_under_each_reading_of_the_manual() {
    let (scratch, image) = (mounted(&blocks(30, 2000)), blocks(30, 2000));
    for (quirk, cables, code) in [
        ("keeps-error-bit", &["pertec", "stc"][..], 0),
        ("other-cache-reject", &["pertec", "stc"], 0),
        ("sense-rejects", &["pertec"], 0),
        ("stays-diagnostic", &["stc"], 0),
        ("reset-clears-cache", &["pertec", "stc"], 1),
        ("reversed-mode-byte", &["pertec", "stc"], 1),
    ] {
        for cable in cables {
            let options =
                format!("--drive stk2925 --cable {cable} --sim-quirk {quirk} --sim-fault transient@9:6");
            let said = scratch.run(&format!("{WRITE} --verify --json {options}")).exits(code).json();
            let claimed = said["blocks"].as_u64().unwrap() as usize;
            assert!(scratch.read_image("out.tap").starts_with(&image[..claimed]));
        }
    }
}

#[test]
fn doctor_passes_a_healthy_drive_and_names_the_right_profile() {
    let scratch = Scratch::new();
    let doctor = "doctor --sim demo --cable stc";
    for quirk in ["common-attention", "one-echo", "stays-diagnostic"] {
        scratch.run(&format!("{doctor} --drive stk2922 --sim-quirk {quirk}")).exits(0);
    }
    scratch.run(&format!("{doctor} --drive stk2922 --sim-drive stk2925")).exits(1).says("--drive stk2925");
    scratch.run(&format!("{doctor} --sim-drive stk2925")).exits(0).says("--drive stk2925");
    scratch
        .run(&format!("{doctor} --drive stk2922 --sim-drive telex9250"))
        .exits(1)
        .says("--drive telex9250");
    let spaced = "send space-forward --sim demo --cable stc --drive stk2922 --sim-cable-fault open:BLOCK";
    scratch.run(spaced).exits(1).says("BLOCK");
}

#[test]
fn the_other_readings_of_the_telex_and_cipher_manuals_do_no_harm_unasked() {
    let scratch = mounted(&two_files());
    let telex = "--drive telex9250 --sim reel.tap";
    scratch
        .run(&format!("send coded-rewind read-forward {telex} --sim-quirk coded-rewind-unloads"))
        .exits(1)
        .says("online");
    scratch
        .run(&format!("{WRITE} --drive telex9250 --density 800 --sim-quirk swapped-gap-line"))
        .exits(1)
        .says("1600 bpi");
    let nrzi = "--drive telex9250-type2 --sim reel.tap --sim-quirk no-nrzi-loop";
    scratch.run(&format!("send select-800 loop-write-to-read=C1 {nrzi}")).exits(1).says("hard error");
    scratch
        .run(&format!("send set-mode=01 --drive stk2922 --sim reel.tap --sim-quirk {}", "reversed-mode-byte"))
        .exits(0)
        .says("another mode");
    for command in [
        "diagnostic-mode --drive telex9250 --sim-quirk diagnostic-writes",
        "supply-margin-test --drive f880 --sim-quirk margin-tests-write",
    ] {
        let scratch = mounted(&two_files());
        let send = format!("send {command} --sim reel.tap --sim-writable");
        scratch.run(&send).exits(1).says("not confirmed");
        assert_eq!(scratch.read_image("reel.tap"), two_files());
        scratch.run(&format!("{send} --yes")).exits(0);
        assert_eq!(scratch.read_image("reel.tap"), []);
    }
}

#[test]
fn generic_is_as_fast_as_the_drives_own_profile() {
    for length in [80, 2048] {
        let scratch = mounted(&[blocks(150, length), blocks(50, length)].concat());
        for (drive, cable) in DRIVES {
            let low =
                if cable == "pertec" && ["stk2922", "f880"].contains(&drive) { "--speed low" } else { "" };
            for job in ["dump out.tap --force --sim reel.tap", &format!("{WRITE} --density 1600")] {
                let measure = |profile: String| {
                    let options = format!("--json --cable {cable} --sim-drive {drive} {profile}");
                    let options =
                        if job.starts_with("write") { options + " --sim-density 1600" } else { options };
                    scratch.run(&format!("{job} {options}")).exits(0).json()["simulated"].clone()
                };
                let (own, generic) = (measure(format!("--drive {drive} {low}")), measure(String::new()));
                assert_eq!(generic["violations"], 0);
                assert!(
                    generic["tape_seconds"].as_f64().unwrap() <= 1.05 * own["tape_seconds"].as_f64().unwrap()
                );
                // A 2925 always streams, and its cache is empty after the first block, so finding the pace costs a
                // write one reposition.
                let allowed = if drive == "stk2925" && job.starts_with("write") {
                    own["repositions"].as_u64().unwrap() + 1
                } else {
                    0
                };
                assert!(generic["repositions"].as_u64().unwrap() <= allowed);
            }
        }
    }
}

#[test]
fn a_drive_that_repositions_after_every_block_is_noticed_and_helped() {
    let scratch = mounted(&blocks(200, 2048));
    fs::write(scratch.path("slow.toml"), "name = \"slow\"\npertec.next-command = \"formatter\"\n").unwrap();
    for (options, remedy) in [
        ("--drive slow.toml --sim-drive f880", "as soon as the last block ends"),
        ("--drive slow.toml --sim-drive stk2922 --sim-quirk fixed-speed", "as soon as the last block ends"),
        ("--drive stk2922 --sim-quirk no-reinstruct", "low speed"),
    ] {
        for job in ["dump out.tap --force --sim reel.tap", WRITE] {
            let ran = scratch
                .run(&format!("{job} --json {options}"))
                .exits(0)
                .says("repositions after every")
                .says(remedy);
            assert!(ran.json()["simulated"]["repositions"].as_u64().unwrap() <= 10);
            assert_eq!(scratch.read_image("out.tap"), blocks(200, 2048));
        }
    }
    let fixed =
        scratch.run("dump out.tap --force --json --sim reel.tap --sim-drive stk2922 --sim-quirk fixed-speed");
    assert_eq!(fixed.exits(0).json()["simulated"]["repositions"], 1);
}
