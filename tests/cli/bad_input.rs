//! The limits of `docs/limits.md`, for every subcommand and under a memory cap.

mod awkward;

use std::{
    ffi::OsStr,
    fs::{self, File},
    io::Write,
    process::Command,
};

use crate::common::{Item, Ran, Scratch, block, mounted, simh};

/// Each way to read an image, `@`, and the exit status if that is damaged.
const IMAGE_READERS: [(&str, i32); 12] = [
    ("ls @", 3),
    ("ls @ --block 9", 1),
    ("extract @ out", 3),
    ("convert @ out.tap", 3),
    ("convert @ out.tap --salvage", 3),
    ("write @ --yes --sim out.tap --sim-writable", 1),
    ("verify @ --sim reel.tap", 1),
    ("status --sim @ --sim-writable", 1),
    // These use the part before the damage, with a warning.
    ("dump --sim @ out.tap", 0),
    ("status --sim @", 0),
    ("merge @ reel.tap -o out.tap", 0),
    ("map @ -o out.svg", 0),
];

/// All that need a drive, but for `serve`, which opens it in the same way and needs root.
const DRIVE_USERS: [&str; 10] = [
    "dump out.tap",
    "write reel.tap --yes",
    "verify reel.tap",
    "status",
    "sense",
    "mt status",
    "send rewind",
    "doctor",
    "selftest",
    "rmt",
];

fn reel() -> Vec<Item> {
    vec![block(1, 80), block(2, 80), Item::Mark, Item::Mark]
}

fn scratch() -> Scratch {
    mounted(&reel())
}

/// The binary with 256 MiB of address space, 20 s of CPU, and `name` in place of `@`. Whatever an
/// earlier command called `out...` is removed.
fn capped(scratch: &Scratch, line: &str, name: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("sh");
    let script = "rm -rf out*; ulimit -v 262144; ulimit -t 20; exec timeout -s KILL 120 \"$@\"";
    command.args(["-c", script, "sh", env!("CARGO_BIN_EXE_tapebridge")]);
    command.args(line.split(' ').map(|word| if word == "@" { name.as_ref() } else { word.as_ref() }));
    command
        .current_dir(scratch.path(""))
        .env_clear()
        .envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    // Shown only if the test fails, where the last one names the command.
    println!("$ tapebridge {line}, with {:?}", name.as_ref());
    command
}

fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    println!("{stdout:.500}{stderr:.500}");
    Ran { code: output.status.code().unwrap_or(-1), stdout, stderr }
}

fn run(scratch: &Scratch, line: &str, name: impl AsRef<OsStr>) -> Ran {
    finish(&mut capped(scratch, line, name))
}

#[track_caller]
fn refused(ran: Ran) -> Ran {
    assert!(matches!(ran.code, 1 | 2), "exit status {}", ran.code);
    ran
}

/// A file that takes no room for the zeros after `start`.
fn write_sparse(scratch: &Scratch, name: &str, start: &[u8], length: u64) {
    let mut file = File::create(scratch.path(name)).unwrap();
    file.write_all(start).and_then(|()| file.set_len(length)).unwrap();
}

/// The first block of the reel, then blocks with these flags.
fn het(blocks: &[&[u8]], flags: u8) -> Vec<u8> {
    let (first, mut previous) = (&simh(&reel())[4..84], 0_u16);
    let chunks = [(first, 0xa0)].into_iter().chain(blocks.iter().map(|&data| (data, flags)));
    let chunk = |(data, flags): (&[u8], u8)| {
        let lengths = [data.len() as u16, std::mem::replace(&mut previous, data.len() as u16)];
        [lengths.map(u16::to_le_bytes).as_flattened(), &[flags, 0], data].concat()
    };
    chunks.flat_map(chunk).collect()
}

/// A zlib stream of zeros, by RFC 1950 and 1951: a dynamic block in which each two bits copy 258 bytes.
fn zeros_in_zlib(length: usize) -> Vec<u8> {
    const START: &[u8] = b"\x78\xda\xed\xc1\x01\x01\0\0\0\x80\x90\xfe\xaf\xee\x08\x0a";
    [START, &vec![0; length / 258 / 4]].concat()
}

#[test]
fn a_huge_length_word_and_bombs_are_damage_to_every_reader_of_images() {
    let scratch = scratch();
    write_sparse(&scratch, "word.tap", &[simh(&reel()[..1]), b"\xf0\xff\xff\x8f".into()].concat(), 5 << 30);
    fs::write(scratch.path("zlib.het"), het(&[&zeros_in_zlib(60 << 20)], 0xa1)).unwrap();
    fs::write(
        scratch.path("bzip2.het"),
        het(&[include_bytes!("../../driver/image/tests/image/bomb.bz2")], 0xa2),
    )
    .unwrap();
    for name in ["word.tap", "zlib.het", "bzip2.het"] {
        // Salvaging is meant to search all of a file.
        for (line, code) in
            IMAGE_READERS.iter().filter(|(line, _)| name != "word.tap" || !line.contains("salvage"))
        {
            run(&scratch, line, name).exits(*code).says("longer than the limit");
        }
    }
    for name in ["zlib.het", "bzip2.het"] {
        run(&scratch, "dump --sim reel.tap --resume @", name).exits(1).says("cannot be continued");
    }
    write_sparse(&scratch, "word.tap", b"\xf0\xff\xff\x8f", 5 << 30);
    run(&scratch, "dump --sim reel.tap --resume @", "word.tap").exits(1).says("cannot be continued");
}

#[test]
fn a_bomb_of_many_legal_blocks_is_damage() {
    let scratch = scratch();
    fs::write(scratch.path("bomb.het"), het(&[&include_bytes!("../fixtures/zeros.bz2")[..]; 2000], 0xa2))
        .unwrap();
    run(&scratch, "ls @", "bomb.het").exits(3).says("expands past the limit");
}

#[test]
fn merge_refuses_more_items_than_it_can_line_up() {
    let scratch = scratch();
    write_sparse(&scratch, "marks.tap", &simh(&reel()), 4 << 30);
    run(&scratch, "merge reel.tap @ -o out.tap", "marks.tap")
        .exits(1)
        .says("at most 500000 blocks and tape marks");
}

#[test]
fn a_huge_profile_or_recording_is_refused_by_every_user_of_a_drive() {
    let scratch = scratch();
    write_sparse(&scratch, "huge.toml", b"name = \"", 5 << 30);
    write_sparse(&scratch, "word.usb", b"tapebridge usb 1\nC\xff\xff\xff\xff", 5 << 30);
    write_sparse(&scratch, "zeros.usb", b"tapebridge usb 1\n", 5 << 30);
    for line in DRIVE_USERS {
        for (option, name, why) in [
            ("--sim demo --drive", "huge.toml", "at most 65536 bytes"),
            ("--sim demo --drive", "/dev/zero", "at most 65536 bytes"),
            ("--replay", "word.usb", "longer than the limit"),
            ("--replay", "zeros.usb", "differs from the recording"),
            ("--replay", "/dev/zero", "not a regular file"),
        ] {
            refused(run(&scratch, &format!("{line} {option} @"), name)).says(why);
        }
    }
}

#[test]
fn endless_standard_input_is_refused() {
    let scratch = scratch();
    let endless = |line: &str| finish(capped(&scratch, line, "").stdin(File::open("/dev/zero").unwrap()));
    endless("sense --decode -").exits(2).says("longer than 65536 bytes");
    endless("write reel.tap --sim out.tap --sim-writable").exits(1).says("not confirmed");
    // `device.rs` has the endless line and the huge write.
    fs::write(scratch.path("requests"), "Ontb0\n0\nR4294967296\nR16777216\n").unwrap();
    let requests = File::open(scratch.path("requests")).unwrap();
    finish(capped(&scratch, "rmt --sim reel.tap", "").stdin(requests))
        .exits(0)
        .says("a count must be")
        .says("A80\n");
}

#[test]
fn a_huge_report_is_refused_wherever_its_bulk_is() {
    let scratch = scratch();
    let check = |why: &str| {
        for line in ["map reel.tap -o out.svg", "merge reel.tap -o out.tap"] {
            run(&scratch, line, "").exits(1).says("not a usable report").says(why);
        }
        run(&scratch, "dump --sim twin.tap --resume reel.tap", "")
            .exits(0)
            .says(why)
            .says("a new one will be made");
    };
    scratch.write_image("twin.tap", &reel());
    write_sparse(&scratch, "reel.tap.json", b"{", 5 << 30);
    check("longer than 1 GiB");
    for (start, filler, why) in [
        (r#"{"note": "\"events"#, "[{}]", "longer than 4 MiB"),
        (r#"{"conclusions": ["#, r#""a","#, "longer than 4 MiB"),
        (r#"{"unknown": "#, "[[[[", "longer than 4 MiB"),
        (r#"{"events": [{"status": ["#, r#""}","#, "longer than 64 KiB"),
    ] {
        fs::write(scratch.path("reel.tap.json"), start.to_owned() + &filler.repeat(5 << 18)).unwrap();
        check(why);
    }
}

#[test]
fn a_report_may_have_any_number_of_events() {
    let scratch = scratch();
    let mut report = scratch.run("merge reel.tap -o copy.tap --json").exits(0).json();
    let event = |block| serde_json::json!({ "block": block, "outcome": "corrected", "status": ["\\\"[".repeat(200)] });
    report["events"] = (0..5000).map(event).collect();
    assert!(report.to_string().len() > 4 << 20);
    fs::write(scratch.path("copy.tap.json"), report.to_string()).unwrap();
    assert_eq!(run(&scratch, "map copy.tap -o out.svg", "").exits(0).stderr, "");
}
