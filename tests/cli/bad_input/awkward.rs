//! Awkward files, names, pipes and numbers, for every subcommand.

use std::{
    ffi::OsStr,
    fs::{self, File},
    io,
    os::unix::{ffi::OsStrExt, fs::symlink},
    process::{Command, Stdio},
};

use super::{DRIVE_USERS, IMAGE_READERS, capped, finish, reel, refused, run, scratch};
use crate::common::Item;

const OTHER_READERS: [&str; 3] = [
    "status --sim demo --drive @",
    "status --replay @",
    "send write --yes --input @ --sim demo --sim-writable",
];

const IMAGE_WRITERS: [&str; 7] = [
    "dump --sim reel.tap --force @",
    "dump --sim reel.tap --resume @",
    "dump --sim reel.tap --resume --format aws @",
    "convert reel.tap --force @",
    "merge reel.tap --force -o @",
    "map reel.tap --force -o @",
    "send read-forward --sim reel.tap -o @",
];

const OTHER_WRITERS: [&str; 4] = [
    "status --sim reel.tap --record @",
    "status --sim reel.tap --sim-trace @",
    "extract reel.tap @",
    "man @",
];

#[test]
fn what_is_not_a_file_is_refused_by_name() {
    let scratch = scratch();
    // Each has a sound report beside it, which makes some commands look at it sooner.
    scratch.run("merge reel.tap -o copy.tap").exits(0);
    fs::create_dir(scratch.path("folder.tap")).unwrap();
    assert!(Command::new("mkfifo").arg(scratch.path("pipe.tap")).status().unwrap().success());
    for (name, target) in [("zero.tap", "/dev/zero"), ("full.tap", "/dev/full"), ("loop.tap", "loop.tap")] {
        symlink(target, scratch.path(name)).unwrap();
    }
    let readers = IMAGE_READERS.map(|(line, _)| line);
    for name in ["folder.tap", "pipe.tap", "zero.tap", "full.tap", "loop.tap", "reel.tap/under.tap"] {
        let _ = fs::copy(scratch.path("copy.tap.json"), scratch.path(&format!("{name}.json")));
        let others = OTHER_READERS
            .iter()
            .chain(&OTHER_WRITERS)
            .filter(|_| !matches!(name, "zero.tap" | "full.tap" | "folder.tap"));
        for line in readers.iter().chain(others).chain(&IMAGE_WRITERS) {
            let ran = refused(run(&scratch, line, name));
            if !ran.stderr.contains("cannot be continued") {
                ran.says(name);
            }
        }
    }
    for line in readers.iter().chain(&OTHER_READERS).filter(|line| !line.ends_with("@ --sim-writable")) {
        refused(run(&scratch, line, "missing.tap")).says("missing.tap");
    }
    for line in OTHER_WRITERS {
        let ran = refused(run(&scratch, line, "/dev/full")).says("cannot write");
        assert_eq!(ran.stderr.matches("error:").count(), 1);
    }
    refused(run(&scratch, OTHER_READERS[2], "/dev/zero")).says("bytes");
}

#[test]
fn no_spelling_of_an_input_is_taken_as_an_output() {
    let scratch = scratch();
    symlink("reel.tap", scratch.path("soft.tap")).unwrap();
    fs::hard_link(scratch.path("reel.tap"), scratch.path("hard.tap")).unwrap();
    let others = [
        "write reel.tap --yes --sim-writable --sim @",
        "verify reel.tap --sim demo --record @",
        "send write --yes --input reel.tap --sim-writable --sim @",
    ];
    for name in ["reel.tap", "./reel.tap", "soft.tap", "hard.tap"] {
        for line in IMAGE_WRITERS.iter().chain(&OTHER_WRITERS[..2]).chain(&others) {
            run(&scratch, line, name).exits(2);
        }
    }
    // The report of the output is the input, and then the output itself.
    scratch.write_image("copy.tap", &reel());
    for target in ["reel.tap", "copy.tap"] {
        symlink(target, scratch.path("copy.tap.json")).unwrap();
        for line in [IMAGE_WRITERS[0], IMAGE_WRITERS[1], IMAGE_WRITERS[4]] {
            run(&scratch, line, "copy.tap").exits(2).says("copy.tap.json");
        }
        fs::remove_file(scratch.path("copy.tap.json")).unwrap();
    }
    assert_eq!([scratch.read_image("reel.tap"), scratch.read_image("copy.tap")], [reel(), reel()]);
}

#[test]
fn any_name_will_do_for_any_file() {
    let scratch = scratch();
    let works = |line: &str, name: &[u8]| {
        run(&scratch, &format!("{line} --json"), OsStr::from_bytes(&[b"my \xff \"", name].concat())).exits(0)
    };
    for (number, line) in IMAGE_WRITERS.iter().chain(&OTHER_WRITERS[..3]).enumerate() {
        works(line, format!("{number}.tap").as_bytes()).json();
    }
    for (line, _) in IMAGE_READERS {
        works(&line.replace("--block 9", "--block 0"), b"0.tap").json();
    }
    fs::write(scratch.path("").join(OsStr::from_bytes(b"my \xff \".toml")), "name = 'x'\nextends = 'F880'")
        .unwrap();
    for (line, name) in OTHER_READERS.iter().zip([".toml", "7.tap", "0.tap"]) {
        works(line, name.as_bytes()).json();
    }
    works("man @", b"man");
    works("status --drive STK2922 --cable STC --sim demo --sim-drive Stk2921", b"");
}

#[test]
fn closed_pipes_change_neither_the_work_nor_the_exit_status() {
    let scratch = scratch();
    let closed = || Stdio::from(io::pipe().unwrap().1);
    let unheard = |line: &str| finish(capped(&scratch, line, "").stdout(closed()).stderr(closed()));
    for json in ["", " --json"] {
        for line in DRIVE_USERS.iter().filter(|line| !line.starts_with("write")) {
            unheard(&format!("{line} --drive stk2922 --sim reel.tap --verbose{json}")).exits(0);
        }
        for line in [
            "merge reel.tap -o out.tap",
            "map reel.tap -o out.svg",
            "send --list",
            "doctor --watch --sim demo",
        ] {
            unheard(&format!("{line}{json}")).exits(0);
        }
        unheard(&format!("dump --sim reel.tap --sim-fault bad@0 out.tap{json}")).exits(3);
        unheard(&format!("write reel.tap --yes --verify --sim out.tap --sim-writable{json}")).exits(0);
        assert_eq!(scratch.read_image("out.tap"), reel());
        unheard(&format!("mt status weof 2 --sim out.tap --sim-writable{json}")).exits(0);
        assert_eq!(scratch.read_image("out.tap"), [Item::Mark, Item::Mark]);
    }
    for line in ["completions bash", "--help", "ls missing.tap"] {
        assert!(matches!(unheard(line).code, 0 | 1));
    }
    let full = File::create("/dev/full").unwrap();
    finish(capped(&scratch, "dump --sim reel.tap out.tap", "").stdout(full)).exits(1).says("cannot print");
    assert_eq!(scratch.read_image("out.tap"), reel());
}

#[test]
fn extreme_numbers_are_refused_or_do_no_harm() {
    let scratch = scratch();
    for (line, code) in [
        ("dump out.tap --sim-fault bad@0 --retries @", 2),
        ("dump out.tap --overrun-retries @", 2),
        ("dump out.tap --sim-latency @", 2),
        ("dump out.tap --density @", 2),
        ("dump out.tap --sim-length @ --max-bad-run @", 0),
        ("mt fsf @", 1),
        ("mt bsr @", 1),
        ("mt seek @", 1),
        ("mt setdensity @", 2),
        ("mt weof @ --sim-writable --sim-length 5", 1),
    ] {
        run(&scratch, &format!("{line} --sim reel.tap"), u32::MAX.to_string()).exits(code);
    }
    scratch.write_image("reel.tap", &reel());
    for (line, code) in [
        ("ls reel.tap --block @", 1),
        ("extract reel.tap out --text --lrecl @", 0),
        ("extract reel.tap out --block-prefix @", 3),
        ("extract reel.tap out --file @", 1),
    ] {
        run(&scratch, line, u64::MAX.to_string()).exits(code);
    }
}
