//! What becomes of names and links, and choosing by name.

use std::{fs, io::ErrorKind, path::Path};

use tapebridge_image::Item;
use tapebridge_unpack::{Error, Options, unpack};

use crate::{
    made::{padded, put},
    rig::{reel, reel_set, unpacked, unpacked_as_text, unpacked_with},
};

/// Each member has a type, a name, and its link's target or its contents.
fn tar(members: &[(u8, &[u8], &[u8])]) -> Vec<Item> {
    let member = |&(kind, name, body): &(u8, &[u8], &[u8])| {
        let (link, data) = if matches!(kind, b'0' | b'L') { (&[][..], body) } else { (body, &[][..]) };
        let mut header = vec![0; 512];
        put(&mut header, 0, name);
        put(
            &mut header,
            100,
            format!("{:6o} \0{:16}{:11o} {:11o} {:8}", 0o4644, "", data.len(), 0, "").as_bytes(),
        );
        put(&mut header, 156, &[&[kind], link].concat());
        let sum: u32 = header.iter().map(|&byte| u32::from(byte)).sum();
        put(&mut header, 148, format!("{sum:6o}\0").as_bytes());
        [header, padded(data, 512)].concat()
    };
    reel([members.iter().flat_map(member).chain([0; 1024]).collect::<Vec<u8>>()])
}

/// Everything under `directory`, without following links.
fn walk(directory: &Path) -> Vec<std::path::PathBuf> {
    let below = |entry: fs::DirEntry| {
        if entry.file_type().unwrap().is_dir() { walk(&entry.path()) } else { vec![entry.path()] }
    };
    fs::read_dir(directory).unwrap().map(Result::unwrap).flat_map(below).collect()
}

#[test]
fn no_name_or_link_leads_outside() {
    let got = unpacked(&tar(&[
        (b'0', b"../../up", b"1"),
        (b'0', b"/etc/rooted", b"2"),
        (b'2', b"absolute", b"/"),
        (b'2', b"a/climbs", b"../.."),
        (b'2', b"a/top", b".."),
        (b'2', b"through", b"a/top/.."),
        (b'0', b"a/top/inside", b"3"),
        (b'1', b"hard", b"../../../etc/passwd"),
        (b'0', b"bell\x07\x1b[2J", b"4"),
        (b'0', b"caf\xe9", b"5"),
        (b'0', b"a", b"6"),
        (b'0', b".", b"7"),
    ]));
    let root = got.directory.path().canonicalize().unwrap().join("0001");
    assert!(walk(got.directory.path()).iter().all(|path| path.canonicalize().unwrap().starts_with(&root)));
    let paths =
        ["__/__/up", "etc/rooted", "bell__[2J", "café", "a~2", "_", "absolute.symlink", "through.symlink"];
    assert_eq!(
        paths.map(|path| got.text(&format!("0001/{path}"))),
        ["1", "2", "4", "5", "6", "7", "/\n", "a/top/..\n"]
    );
    assert_eq!(got.damaged(), ["hard"]);
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        assert_eq!(got.text("0001/a/top~2/inside"), "3");
        assert_eq!(fs::metadata(root.join("café")).unwrap().permissions().mode() & 0o7000, 0);
    }
}

#[test]
fn nothing_that_was_there_is_replaced_or_followed() {
    let items = tar(&[(b'0', b"dir/file", b"new")]);
    let (directory, elsewhere) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let is_refused = || {
        let result = unpack(&mut reel_set(&[&items]), directory.path(), &Options::default(), |_| Ok(()));
        matches!(result, Err(Error::Write { source, .. }) if source.kind() == ErrorKind::AlreadyExists)
    };
    let file = directory.path().join("0001/dir/file");
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    fs::write(&file, "old").unwrap();
    assert!(is_refused());
    assert_eq!((fs::read(&file).unwrap(), walk(directory.path())), (b"old".to_vec(), vec![file.clone()]));
    #[cfg(unix)]
    {
        fs::remove_dir_all(file.parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(elsewhere.path(), file.parent().unwrap()).unwrap();
        assert!(is_refused());
    }
    assert!(walk(elsewhere.path()).is_empty());
}

#[test]
fn patterns_choose_by_name_path_or_directory() {
    let unix = tar(&[(b'0', b"./src/a.c", b""), (b'0', b"./src/b.h", b""), (b'0', b"./ls.1", b"")]);
    let vms = crate::dec::vms(3, true);
    let cases: [(&[Item], &str, &[&str]); 8] = [
        (&unix, "*.C", &["./src/a.c"]),
        (&unix, "src/", &["./src/a.c", "./src/b.h"]),
        (&unix, "?.h", &["./src/b.h"]),
        (&unix, "ls", &[]),
        (&vms, "var.txt", &["[A.B]VAR.TXT;2", "[A.B]VAR.TXT;1"]),
        (&vms, "[A.B]*;1", &["[A.B]VAR.TXT;1"]),
        (&vms, "a/fix.dat", &["[A]FIX.DAT;1"]),
        (&crate::dec::tops20(1), "a.txt", &["PS:<X.Y>A.TXT.3"]),
    ];
    for (items, pattern, wanted) in cases {
        let mut options = Options::default();
        options.members = vec![pattern.parse().unwrap()];
        let got = unpacked_with(&[items], &options);
        assert_eq!(Vec::from_iter(got.members.iter().map(|member| &*member.name)), wanted);
        assert_eq!(walk(got.directory.path()).len(), wanted.len());
    }
}

#[test]
fn unix_text_becomes_utf8_and_programs_stay_as_they_are() {
    let program = b"\x07\x01\x10\x02\xc0\x15";
    let got = unpacked_as_text(&tar(&[
        (b'0', b"old", b"caf\xe9\r\nend"),
        (b'0', b"new", "café\n".as_bytes()),
        (b'0', b"a.out", program),
    ]));
    assert_eq!([got.text("0001/old"), got.text("0001/new")], ["café\r\nend", "café\n"]);
    assert_eq!(got.read("0001/a.out"), program);
}

#[test]
fn what_cannot_be_kept_as_it_is_gets_a_note() {
    let long = [b'x'; 240];
    let got = unpacked(&tar(&[
        (b'2', b"link", b"slash"),
        (b'1', b"hard", b"link"),
        (b'0', b"slash/", b"data"),
        (b'L', b"././@LongLink", &long),
        (b'0', b"x", b"long"),
    ]))
    .sound();
    assert_eq!([got.text("0001/slash"), got.text(&format!("0001/{}", "x".repeat(230)))], ["data", "long"]);
    assert!(got.member("hard").notes[0].contains("not a plain file"));
    assert!(got.member(&"x".repeat(240)).notes[0].contains("shortened"));
}
