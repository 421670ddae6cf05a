//! Unpacks reels that are held in memory, and reads back what was written.

use std::{fs, path::Path};

use tapebridge_image::{Format, Item, Reader, ReelSet, Survey, Writer};
use tapebridge_unpack::{ArchiveFormat, Cause, Finding, Member, MemberKind, Options, unpack};
use tempfile::TempDir;

pub fn good(data: impl Into<Vec<u8>>) -> Item {
    Item::Block { data: data.into(), bad: false }
}

/// The blocks as one file, and the marks that end a reel.
pub fn reel(blocks: impl IntoIterator<Item = impl Into<Vec<u8>>>) -> Vec<Item> {
    blocks.into_iter().map(good).chain([Item::Mark, Item::Mark]).collect()
}

/// Changes a block and flags it.
pub fn spoil(items: &mut [Item], index: usize, change: impl FnOnce(&mut Vec<u8>)) {
    let Item::Block { data, bad } = &mut items[index] else { panic!("item {index} is a tape mark") };
    change(data);
    *bad = true;
}

pub fn image<'a>(items: impl IntoIterator<Item = &'a Item>) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), Format::Simh);
    for item in items {
        match item {
            Item::Block { data, bad } => writer.write_block(data, *bad).unwrap(),
            Item::Mark => writer.write_mark().unwrap(),
        }
    }
    writer.finish().unwrap()
}

fn survey(image: Vec<u8>) -> Survey {
    Survey::new(Reader::from_bytes(image, Some(Format::Simh)).unwrap())
}

pub fn reel_set(reels: &[&[Item]]) -> ReelSet {
    ReelSet::new(reels.iter().map(|items| survey(image(*items))).collect()).unwrap()
}

pub struct Unpacked {
    pub directory: TempDir,
    pub formats: Vec<ArchiveFormat>,
    pub members: Vec<Member>,
    pub remarks: Vec<String>,
    /// Damage to an archive or a file as a whole.
    pub damage: Vec<String>,
    pub other_files: usize,
}

pub fn unpacked(items: &[Item]) -> Unpacked {
    unpacked_with(&[items], &Options::default())
}

pub fn unpacked_as_text(items: &[Item]) -> Unpacked {
    let mut options = Options::default();
    options.text = true;
    unpacked_with(&[items], &options)
}

pub fn unpacked_with(reels: &[&[Item]], options: &Options) -> Unpacked {
    run(reel_set(reels), options)
}

pub fn unpacked_image(image: Vec<u8>) -> Unpacked {
    run(survey(image).into(), &Options::default())
}

fn run(mut reels: ReelSet, options: &Options) -> Unpacked {
    let directory = TempDir::new().unwrap();
    let (mut formats, mut members, mut remarks, mut damage, mut other_files) =
        (vec![], vec![], vec![], vec![], 0);
    unpack(&mut reels, directory.path(), options, |finding| {
        match finding {
            Finding::Archive(archive) => formats.push(archive.format),
            Finding::Member(member) => members.push(member.clone()),
            Finding::Notice(notice) if notice.is_damage => damage.push(notice.text.clone()),
            Finding::Notice(notice) => remarks.push(notice.text.clone()),
            Finding::FileWithProblems(file) => damage
                .extend(file.problems.iter().filter(|problem| problem.is_damage()).map(ToString::to_string)),
            _ => other_files += 1,
        }
        Ok(())
    })
    .unwrap();
    Unpacked { directory, formats, members, remarks, damage, other_files }
}

impl Unpacked {
    #[track_caller]
    pub fn member(&self, name: &str) -> &Member {
        let found = self.members.iter().find(|member| member.name == name);
        found.unwrap_or_else(|| panic!("no {name} in {:#?}", self.members))
    }

    pub fn contents(&self, member: &Member) -> Option<Vec<u8>> {
        let path = member
            .output
            .as_ref()
            .filter(|_| matches!(member.kind, MemberKind::File | MemberKind::HardLink))?;
        Some(self.read(path))
    }

    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        let path = self.directory.path().join(path);
        fs::read(&path)
            .unwrap_or_else(|error| panic!("{}: {error} among {:#?}", path.display(), self.members))
    }

    #[track_caller]
    pub fn text(&self, path: &str) -> String {
        String::from_utf8(self.read(path)).unwrap()
    }

    #[track_caller]
    pub fn date(&self, name: &str) -> String {
        self.member(name).modified.unwrap().to_string()
    }

    #[track_caller]
    pub fn faults(&self, name: &str) -> Vec<(u64, u64, Cause)> {
        self.member(name).damage.iter().map(|fault| (fault.start, fault.end, fault.cause)).collect()
    }

    pub fn damaged(&self) -> Vec<&str> {
        self.members.iter().filter(|member| member.is_damaged()).map(|member| &*member.name).collect()
    }

    #[track_caller]
    pub fn sound(self) -> Self {
        assert!(self.damage.is_empty() && self.damaged().is_empty(), "{:?} {:#?}", self.damage, self.members);
        assert_eq!(self.other_files, 0);
        self
    }
}
