//! The archive formats.

use std::{fs, path::Path};

use tapebridge_image::{Format, Reader, ReelSet, Survey};
use tapebridge_unpack::{ArchiveFormat, Error, Finding, Member, Options};

/// A SIMH image, whose archives are listed and then unpacked: as text, if its length divides by four.
/// It does its work if it holds a sound member in `format`.
pub fn unpack(bytes: &[u8], format: ArchiveFormat) -> bool {
    let reels = || ReelSet::from(Survey::new(Reader::from_bytes(bytes, Some(Format::Simh)).unwrap()));
    let (mut listed, mut written, mut is_found) = (Vec::new(), Vec::new(), false);
    let mut options = Options::default();
    options.text = bytes.len().is_multiple_of(4);
    let result = tapebridge_unpack::list(&mut reels(), &options, |finding| {
        is_found |= matches!(finding, Finding::Archive(archive) if archive.format == format);
        keep(finding, &mut listed)
    });
    if matches!(result, Err(Error::TooManyNames)) || !is_found {
        return false;
    }
    result.unwrap();

    let outer = tempfile::tempdir().unwrap();
    let root = outer.path().canonicalize().unwrap().join("out");
    tapebridge_unpack::unpack(&mut reels(), &root, &options, |finding| keep(finding, &mut written)).unwrap();
    assert_eq!(fs::read_dir(outer.path()).unwrap().count(), 1);
    check_links(&root, &root);
    let facts = |member: &Member| (member.name.clone(), member.size, member.damage.clone());
    assert!(listed.iter().map(facts).eq(written.iter().map(facts)));
    for member in written.iter().filter(|member| !options.text && member.size > 0) {
        let length = member.output.as_ref().map(|path| fs::metadata(root.join(path)).unwrap().len());
        assert_eq!(length, Some(member.size), "{member:?}");
    }
    written.iter().any(|member| member.size > 0 && !member.is_damaged())
}

fn keep(finding: Finding<'_>, members: &mut Vec<Member>) -> std::io::Result<()> {
    if let Finding::Member(member) = finding {
        assert!(member.damage.iter().all(|fault| fault.start <= fault.end), "{member:?}");
        members.push(member.clone());
    }
    Ok(())
}

fn check_links(directory: &Path, root: &Path) {
    for entry in fs::read_dir(directory).unwrap().map(Result::unwrap) {
        assert!(entry.path().canonicalize().ok().is_none_or(|path| path.starts_with(root)));
        if entry.file_type().unwrap().is_dir() {
            check_links(&entry.path(), root);
        }
    }
}
