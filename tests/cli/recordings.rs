//! Recordings outlive the driver that made them, and can be made without the reel's data.

use std::{fs, path::Path};

use crate::common::{DRIVES, Item, Scratch, block, blocks, mounted, parse_simh};

fn fixture(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/recordings").join(name)).unwrap()
}

/// The first line of a recording, and the kind and payload of each event.
fn events(recording: &[u8]) -> (&[u8], Vec<(u8, &[u8])>) {
    let (first_line, mut rest) =
        recording.split_at(recording.iter().position(|&byte| byte == b'\n').unwrap() + 1);
    let mut events = Vec::new();
    while let [kind, body @ ..] = rest {
        let (length, body) = body.split_first_chunk().unwrap();
        let (payload, after) = body.split_at(u32::from_le_bytes(*length) as usize);
        events.push((*kind, payload));
        rest = after;
    }
    (first_line, events)
}

/// The same traffic, but with the bytes of one transfer to the adapter in two, as no driver sends them.
/// So a run that has matched the recording until then has to be answered by place from there on.
fn departing_at(recording: &[u8], percent: usize) -> Vec<u8> {
    let (first_line, mut events) = events(recording);
    let sent: Vec<_> = (0..events.len()).filter(|&index| events[index].0 == b'O').collect();
    let split = sent[(sent.len() - 1) * percent / 100];
    let (start, end) = events[split].1.split_at(3);
    events.splice(split..=split, [(b'O', start), (b'O', end)]);
    let encode =
        |(kind, payload): (u8, &[u8])| [&[kind], &(payload.len() as u32).to_le_bytes()[..], payload].concat();
    first_line.iter().copied().chain(events.into_iter().flat_map(encode)).collect()
}

/// A flagged block is doubtful by definition, and another order of retries may piece it together otherwise.
fn without_doubtful_bytes(items: Vec<Item>) -> Vec<Item> {
    let blank = |item| if let Item::Bad(data) = item { Item::Bad(vec![0; data.len()]) } else { item };
    items.into_iter().map(blank).collect()
}

#[test]
fn a_recording_by_the_first_release_gives_what_it_gave_wherever_the_run_departs_from_it() {
    let runs = String::from_utf8(fixture("runs.txt")).unwrap();
    for run in runs.lines().filter(|line| !line.starts_with('#')) {
        let [name, status, command, _] = run.split('|').map(str::trim).collect::<Vec<_>>()[..] else {
            panic!("{run}")
        };
        let original = fixture(&format!("{name}.usb"));
        for recording in
            [0, 30, 60, 90].map(|percent| departing_at(&original, percent)).iter().chain([&original])
        {
            let scratch = Scratch::new();
            fs::write(scratch.path("reel.tap"), fixture("reel.tap")).unwrap();
            fs::write(scratch.path(name), recording).unwrap();
            let ran = scratch.run(&format!("{command} --replay {name}")).exits(status.parse().unwrap());
            if command.starts_with("dump") {
                let gave = parse_simh(&fixture(&format!("{name}.tap")));
                assert!(
                    without_doubtful_bytes(scratch.read_image("out.tap")) == without_doubtful_bytes(gave),
                    "{name}"
                );
            } else {
                let printed = String::from_utf8(fixture(&format!("{name}.txt"))).unwrap();
                assert_eq!(printed.lines().find(|line| !ran.stdout.contains(line)), None, "{name}");
            }
        }
    }
}

#[test]
fn recovered_blocks_are_recovered_with_fewer_retries_than_the_recorded_run_took() {
    let scratch = Scratch::new();
    fs::write(scratch.path("run.usb"), departing_at(&fixture("retried-pertec.usb"), 0)).unwrap();
    let report = scratch.run("dump --drive f880 --replay run.usb --retries 1 --json out.tap").exits(3).json();
    let events = report["events"].as_array().unwrap().iter();
    let outcomes: Vec<_> =
        events.map(|event| (event["block"].as_u64().unwrap(), event["outcome"].as_str().unwrap())).collect();
    assert_eq!(outcomes, [(1, "recovered"), (4, "recovered"), (9, "unreadable"), (13, "recovered")]);
}

#[test]
fn what_the_recording_does_not_hold_is_not_made_up() {
    let items = [blocks(5, 100), (10..2000).map(|seed| block(seed, 20)).collect()].concat();
    let scratch = mounted(&items);
    scratch.run("dump --sim reel.tap --sim-fault transient@2:1 --retries 0 --stop double-mark --record run.usb a.tap").exits(3);
    // The block was never read clean, and most of the reel was never read.
    scratch.run("dump --replay run.usb --stop double-mark b.tap");
    assert!(matches!(scratch.read_image("b.tap")[2], Item::Bad(_)));
    scratch.run("dump --replay run.usb --retries 0 c.tap").exits(1).says("Verdict: incomplete");
    let image = scratch.read_image("c.tap");
    assert!(image.len() < items.len() && image[3..] == items[3..image.len()]);

    scratch.write_image("small.tap", &blocks(3, 80));
    scratch.run("write small.tap --yes --sim new.tap --sim-writable --record write.usb").exits(0);
    scratch.run("dump --replay write.usb d.tap").exits(1).says("differs from the recording");
    scratch.write_image("other.tap", &[block(0, 80), block(9, 80), block(2, 80), Item::Mark, Item::Mark]);
    scratch.run("write other.tap --yes --replay write.usb").exits(1).says("differs from the recording");
}

#[test]
fn a_recording_by_this_version_replays_in_full() {
    let scratch = mounted(&blocks(12, 600));
    for (drive, cable) in DRIVES {
        let dump = format!("dump --drive {drive} --cable {cable} --force --json out.tap");
        let faults = "--sim-fault transient@2:3 --sim-fault flaky@7 --sim-fault slip@8";
        let [mut recorded, mut replayed] =
            [&format!("--sim reel.tap {faults} --record run.usb"), "--replay run.usb"]
                .map(|source| scratch.run(&format!("{dump} {source}")).exits(3).json());
        for report in [&mut recorded, &mut replayed] {
            report
                .as_object_mut()
                .unwrap()
                .retain(|name, _| !["started", "finished", "simulated"].contains(&name.as_str()));
        }
        assert_eq!(replayed, recorded);
    }
}

/// The drive miscounts while it retries. Among blocks that are alike that can leave it open which one a
/// clean reading was of, and then the block must stay flagged.
#[test]
fn a_reading_is_never_given_for_another_block() {
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let are_alike = seed % 2 == 0;
        let contents = if are_alike { 1 + seed / 4 } else { u64::MAX };
        let item = |_| if random.u8(..8) == 0 { Item::Mark } else { block(random.u64(..contents), 200) };
        let items = [vec![block(99, 200)], (0..20).map(item).collect(), blocks(1, 80)].concat();
        let scratch = mounted(&items);
        let fault = |_| {
            let kind = random
                .choice(["slip", "slip", "faint-mark", "transient", "transient:3", "forward", "bad"])
                .unwrap();
            format!("--sim-fault {kind}@{} ", random.u8(..15))
        };
        let faults: String = (0..8).map(fault).collect();
        let (drive, cable) = DRIVES[seed as usize % DRIVES.len()];
        let dump = format!("dump --drive {drive} --cable {cable}");
        scratch.run(&format!("{dump} --sim reel.tap {faults} --record run.usb recorded.tap"));
        fs::write(scratch.path("run.usb"), departing_at(&scratch.read("run.usb"), 0)).unwrap();
        scratch.run(&format!("{dump} --replay run.usb replayed.tap"));
        let [recorded, replayed] = ["recorded.tap", "replayed.tap"].map(|name| scratch.read_image(name));
        assert_eq!(replayed.len(), items.len());
        for ((truth, recorded), replayed) in items.iter().zip(recorded).zip(replayed) {
            let may_be_flagged = are_alike || matches!(recorded, Item::Bad(_));
            assert!(replayed == *truth || may_be_flagged && matches!(replayed, Item::Bad(_)), "seed {seed}");
        }
    }
}

#[test]
fn a_blanked_recording_has_none_of_the_data_and_replays_the_same_trouble() {
    let secret = |number: usize| Item::Good(format!("SECRET {number} ").repeat(150 + number).into_bytes());
    let items: Vec<_> = (0..8).map(secret).chain([Item::Mark, Item::Mark]).collect();
    let scratch = mounted(&items);
    let has_secret =
        |name: &str| scratch.read(name).windows(4).any(|bytes| bytes == b"CRET" || bytes == b"TERC");
    let outline = |report: serde_json::Value| {
        let event =
            |event: &serde_json::Value| ["block", "length", "outcome"].map(|name| event[name].clone());
        (report["bytes"].clone(), report["events"].as_array().unwrap().iter().map(event).collect::<Vec<_>>())
    };
    for drive in ["--drive f880", "--drive stk2925 --cable stc"] {
        let dump = format!("dump {drive} --force --json out.tap");
        let record =
            format!("{dump} --sim reel.tap --sim-fault transient@2:2 --sim-fault bad@5 --record run.usb");
        scratch.run(&record).exits(3);
        assert!(has_secret("run.usb"));
        let recorded = scratch.run(&format!("{record} --blank-data")).exits(3).json();
        assert!(has_secret("out.tap") && !has_secret("run.usb"));
        let replayed =
            scratch.run(&format!("{dump} --replay run.usb")).exits(3).says("not the reel's").json();
        assert_eq!(outline(replayed), outline(recorded));
    }
    scratch.run("dump --sim reel.tap --record run.usb --blank-data clean.tap").exits(0);
    scratch
        .run("dump --replay run.usb zeros.tap")
        .exits(3)
        .says("Verdict: damaged (its blocks are from a blanked");
    scratch.run("write reel.tap --yes --sim new.tap --sim-writable --record run.usb --blank-data").exits(0);
    assert!(!has_secret("run.usb"));
    scratch.run("write reel.tap --yes --replay run.usb").exits(0).says("Wrote 8 blocks");
    scratch.run("status --sim demo --blank-data").exits(2);
}
