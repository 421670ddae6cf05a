//! New files, and telling whether two paths are one file.

use std::{
    fs,
    io::{ErrorKind, Write},
    os::unix::fs::{PermissionsExt, symlink},
};

use tapebridge_image::{NewFile, printable, same_file};

#[test]
fn a_new_file_appears_whole_or_not_at_all() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("reel");
    NewFile::create(&path, false).unwrap().write_all(b"abandoned").unwrap();
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);

    let mut late = NewFile::create(&path, false).unwrap();
    late.write_all(b"late").unwrap();
    fs::write(&path, "first").unwrap();
    let ordinary = fs::metadata(&path).unwrap().permissions().mode();
    assert_eq!(late.commit().unwrap_err().kind(), ErrorKind::AlreadyExists);

    let mut replacement = NewFile::create(&path, true).unwrap();
    replacement.write_all(b"second").unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"first");
    replacement.commit().unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"second");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode(), ordinary);
    assert_eq!(NewFile::create(&directory, true).unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[test]
fn links_and_other_spellings_are_the_same_file() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    assert!(same_file(path("a"), path("./a")) && !same_file(path("a"), path("b")));
    fs::write(path("a"), "").unwrap();
    fs::write(path("b"), "").unwrap();
    fs::hard_link(path("a"), path("hard")).unwrap();
    symlink("a", path("soft")).unwrap();
    assert!(same_file(path("a"), path("hard")) && same_file(path("soft"), path("a")));
    assert!(!same_file(path("a"), path("b")) && !same_file(path("a"), path("missing")));
}

#[test]
fn printable_text_cannot_steer_a_terminal() {
    assert_eq!(printable("é \x1b[2J\u{9b}\n\u{202e}"), "é \u{FFFD}[2J\u{FFFD}\u{FFFD}\u{FFFD}");
}

#[test]
fn an_error_does_not_name_the_temporary_file() {
    let error = NewFile::create("/proc/reel.tap", false).unwrap_err();
    assert!(error.raw_os_error().is_some() && !error.to_string().contains("tapebridge"), "{error}");
}
