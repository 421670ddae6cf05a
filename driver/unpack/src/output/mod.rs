//! Where the formats hand in their members, to be chosen, converted, written and reported.

mod directory;
mod draft;
mod header;
mod text;

use std::{
    collections::HashMap,
    io,
    path::{Path, PathBuf},
    rc::Rc,
};

pub use draft::Draft;
pub use header::Header;
pub use text::Layout;

use crate::{
    Archive, ArchiveFormat, Cause, Error, Fault, Finding, Member, MemberKind, Notice, Options, Pattern,
    name::Name,
};
use directory::Directory;

/// The memory that names may take.
pub const MOST_REMEMBERED: usize = 96 << 20;
const SHORTENED: &str = "its name is too long for a file system, and was shortened";

/// What a later hard link needs to know of a member.
struct LinkTarget {
    output: Option<Box<Path>>,
    size: u64,
    damage: Box<[Fault]>,
}

pub type Report<'a> = dyn FnMut(Finding<'_>) -> io::Result<()> + 'a;

pub struct Output<'a> {
    options: &'a Options,
    report: &'a mut Report<'a>,
    /// Absent when members are only listed.
    directory: Option<Directory>,
    /// Where temporary files go.
    scratch: Rc<Path>,
    file: u64,
    /// The name of the archive's own directory.
    folder: String,
    /// Kept only for tar, whose links name earlier members.
    link_targets: Option<HashMap<Box<str>, LinkTarget>>,
    remembered: usize,
    is_archive_damaged: bool,
    unmatched: Vec<Pattern>,
}

impl<'a> Output<'a> {
    pub fn new(root: Option<&Path>, options: &'a Options, report: &'a mut Report<'a>) -> Result<Self, Error> {
        Ok(Self {
            options,
            report,
            directory: root.map(Directory::create).transpose()?,
            scratch: root.map_or_else(|| std::env::temp_dir().into(), Rc::from),
            file: 0,
            folder: String::new(),
            link_targets: None,
            remembered: 0,
            is_archive_damaged: false,
            unmatched: options.members.clone(),
        })
    }

    /// Gives the patterns that matched nothing.
    pub fn finish(self) -> Vec<Pattern> {
        if let Some(directory) = self.directory {
            directory.finish();
        }
        self.unmatched
    }

    pub fn report(&mut self, finding: Finding<'_>) -> Result<(), Error> {
        (self.report)(finding).map_err(Error::Report)
    }

    pub fn begin(&mut self, archive: &Archive) -> Result<(), Error> {
        let name = archive.name.as_ref().map(|name| format!("-{name}")).unwrap_or_default();
        self.file = archive.file;
        self.folder = format!("{:04}{name}", archive.file);
        self.link_targets = (archive.format == ArchiveFormat::Tar).then(HashMap::new);
        self.remembered = 0;
        self.is_archive_damaged = false;
        self.report(Finding::Archive(archive))
    }

    /// Says something of the archive that is no damage.
    pub fn remark(&mut self, text: impl Into<String>) -> Result<(), Error> {
        self.report(Finding::Notice(&Notice { file: self.file, text: text.into(), is_damage: false }))
    }

    /// Reports damage by which members may be lost.
    pub fn damage(&mut self, text: impl Into<String>) -> Result<(), Error> {
        self.is_archive_damaged = true;
        self.report(Finding::Notice(&Notice { file: self.file, text: text.into(), is_damage: true }))
    }

    pub fn is_archive_damaged(&self) -> bool {
        self.is_archive_damaged
    }

    pub fn lost_near(&mut self, block: u64) -> Result<(), Error> {
        self.damage(format!("data is lost near block {block}, and any member that lay wholly in it"))
    }

    pub fn lacks_start(&mut self) -> Result<(), Error> {
        self.damage("the start of the archive is missing: it is lost or on an earlier reel")
    }

    pub fn lacks_end(&mut self) -> Result<(), Error> {
        self.damage("the end of the archive is missing: it is lost or on a later reel")
    }

    /// Counts memory that is held until the archive ends.
    pub fn remember(&mut self, bytes: usize) -> Result<(), Error> {
        self.remembered += bytes;
        let total = self.remembered + self.directory.as_ref().map_or(0, |directory| directory.remembered);
        if total > MOST_REMEMBERED { Err(Error::TooManyNames) } else { Ok(()) }
    }

    /// A draft that keeps its bytes only if they are to be written.
    pub fn draft(&self, header: &Header) -> Draft {
        let is_wanted = self.directory.is_some()
            && header.kind == MemberKind::File
            && header.aliases.iter().chain([&header.name]).any(|name| self.is_chosen(name));
        Draft::new(is_wanted.then(|| self.scratch.clone()), header.mode)
    }

    /// A draft whose bytes can be read back.
    pub fn readable_draft(&self, header: &Header) -> Draft {
        Draft::new(Some(self.scratch.clone()), if self.directory.is_some() { header.mode } else { Some(0) })
    }

    pub fn scratch_error(&self, source: io::Error) -> Error {
        Error::Write { path: self.scratch.to_path_buf(), source }
    }

    pub fn deliver_empty(&mut self, header: Header) -> Result<(), Error> {
        let draft = self.draft(&header);
        self.deliver(header, draft)
    }

    /// Reports a member of which only the name is left.
    pub fn deliver_lost(&mut self, header: Header) -> Result<(), Error> {
        let mut draft = Draft::new(None, None);
        draft.flag(0..0, Cause::Missing);
        self.deliver(header, draft)
    }

    pub fn deliver(&mut self, mut header: Header, mut draft: Draft) -> Result<(), Error> {
        if header.is_doubtful {
            draft.flag_from(0, Cause::Header);
        }
        let mut member = Member {
            file: self.file,
            kind: header.kind,
            size: if header.kind == MemberKind::File { draft.length() } else { 0 },
            modified: header.modified,
            link: header.link.as_ref().map(|(shown, _)| shown.clone()),
            records: header.records.take(),
            block_lengths: std::mem::take(&mut header.block_lengths),
            damage: std::mem::take(&mut draft.faults),
            notes: std::mem::take(&mut draft.notes),
            ..Member::default()
        };
        if header.kind == MemberKind::HardLink {
            self.follow_link(&mut member);
        }
        let mut draft = Some(draft);
        for name in [&header.name].into_iter().chain(&header.aliases) {
            let is_chosen = self.is_chosen(name);
            if is_chosen {
                self.unmatched.retain(|pattern| !pattern.matches(name));
                member.name = name.shown.clone();
                member.output = self.write(name, &header, &mut member, &mut draft)?;
                self.report(Finding::Member(&member))?;
            }
            self.keep_for_links(name, &member)?;
            if is_chosen && member.kind == MemberKind::File {
                member.kind = MemberKind::HardLink;
                member.link = Some(name.shown.clone());
            }
        }
        Ok(())
    }

    fn is_chosen(&self, name: &Name) -> bool {
        self.options.members.is_empty() || self.options.members.iter().any(|pattern| pattern.matches(name))
    }

    fn keep_for_links(&mut self, name: &Name, member: &Member) -> Result<(), Error> {
        let Some(targets) = &mut self.link_targets else { return self.remember(0) };
        let key = name.parts.join("/");
        let is_file = matches!(member.kind, MemberKind::File | MemberKind::HardLink);
        let output = member.output.as_deref().filter(|_| is_file).map(Box::from);
        let cost = 2 * key.len() + size_of_val(&member.damage[..]) + 128;
        targets
            .insert(key.into(), LinkTarget { output, size: member.size, damage: member.damage[..].into() });
        self.remember(cost)
    }

    /// Gives a hard link the size, damage and file of the member that it names.
    fn follow_link(&self, member: &mut Member) {
        let key = Name::unix(member.link.as_deref().unwrap_or_default()).parts.join("/");
        let Some(target) = self.link_targets.as_ref().and_then(|targets| targets.get(&*key)) else {
            member.damage.push(Fault { start: 0, end: 0, cause: Cause::Missing });
            return member.notes.push("the member that it links to was not found".into());
        };
        member.size = target.size;
        member.damage.extend(&target.damage);
        member.output = target.output.as_deref().map(PathBuf::from);
        if member.output.is_none() && self.directory.is_some() && self.is_choosing() {
            member.damage.push(Fault { start: 0, end: target.size, cause: Cause::Missing });
            member.notes.push("its bytes are under the name that it links to; choose that member too".into());
        }
    }

    fn is_choosing(&self) -> bool {
        !self.options.members.is_empty()
    }

    /// For a hard link, `member.output` is the original.
    fn write(
        &mut self,
        name: &Name,
        header: &Header,
        member: &mut Member,
        draft: &mut Option<Draft>,
    ) -> Result<Option<PathBuf>, Error> {
        let Some(directory) = &mut self.directory else { return Ok(None) };
        let mut parts: Vec<&str> =
            [&self.folder].into_iter().chain(&name.parts).map(String::as_str).collect();
        if member.kind == MemberKind::Directory {
            return directory.directory(&parts, header.modified).map(Some);
        }
        if name.parts.is_empty() {
            parts.push("");
        }
        if Directory::would_shorten(&parts) && !member.notes.iter().any(|note| note == SHORTENED) {
            member.notes.push(SHORTENED.into());
        }
        let cannot_write = |source| Error::Write { path: self.scratch.join(parts.join("/")), source };
        let mut suffix = if member.is_partial() { ".partial" } else { "" };
        let contents = match (member.kind, &member.output, &header.link, draft.take()) {
            (MemberKind::HardLink, Some(original), ..) => {
                return directory.hard_link(&parts, suffix, original).map(Some);
            }
            (MemberKind::HardLink, None, ..) if !member.is_damaged() => {
                member.notes.push("it links to a member that is not a plain file, so it was not made".into());
                return Ok(None);
            }
            (MemberKind::SymbolicLink, _, Some((_, target)), _) => {
                if let Some(path) = directory.symbolic_link(&parts, target, header.modified)? {
                    return Ok(Some(path));
                }
                member
                    .notes
                    .push("no link was made, since it might lead outside; the file names its target".into());
                suffix = ".symlink";
                let mut contents = Draft::new(Some(self.scratch.clone()), None);
                contents.push(format!("{target}\n").as_bytes(), None);
                contents
            }
            (MemberKind::File, ..) if member.size == 0 && member.is_partial() => return Ok(None),
            (MemberKind::File, _, _, Some(mut draft)) if self.options.text => {
                let text = text::convert(&mut draft, header.layout, self.options.charset, self.options.trim);
                text.map_err(cannot_write)?.unwrap_or_else(|| {
                    member.notes.push("it is not text, so its bytes are unchanged".into());
                    draft
                })
            }
            (MemberKind::File, _, _, Some(draft)) => draft,
            _ => return Ok(None),
        };
        let file = contents.into_file().map_err(cannot_write)?;
        directory.file(&parts, suffix, file, header.modified).map(Some)
    }
}
