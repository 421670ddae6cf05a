//! Showing members as they are met.

use std::io::{self, BufWriter, StdoutLock, Write};

use serde::Serialize;
use tapebridge_archive::verdict::Judgement;
use tapebridge_image::{Damage, Extracted, Survey, TapeFile, Volume, printable, printable_path};
use tapebridge_unpack::{Archive, Finding, Member, MemberKind, Notice};

use super::{super::listing::JsonListing, Request};
use crate::{
    input,
    output::{self, counted, grouped, note},
};

/// The most notices that JSON holds.
const MOST_NOTICES: usize = 10_000;

#[derive(Serialize)]
struct Summary<'a> {
    archives: &'a [Archive],
    notices: &'a [Notice],
    /// Those that hold no archive, and were written as plain `extract` writes them.
    files: &'a [Extracted],
    volume: Option<&'a Volume>,
    damage: Option<&'a Damage>,
    /// `None` if the command failed.
    #[serde(flatten)]
    judgement: Option<&'a Judgement>,
}

enum Sink {
    Text(BufWriter<StdoutLock<'static>>),
    Json(JsonListing<BufWriter<StdoutLock<'static>>>),
}

pub struct Printer {
    sink: Sink,
    is_writing: bool,
    archives: Vec<Archive>,
    notices: Vec<Notice>,
    members: u64,
    damaged: u64,
    /// Losing the listing is no reason to stop writing the files.
    printed: io::Result<()>,
}

impl Printer {
    pub fn new(request: &Request) -> Self {
        let out = BufWriter::new(io::stdout().lock());
        let sink = if request.json { Sink::Json(JsonListing::of("members", out)) } else { Sink::Text(out) };
        let is_writing = request.extraction.is_some();
        Self {
            sink,
            is_writing,
            archives: Vec::new(),
            notices: Vec::new(),
            members: 0,
            damaged: 0,
            printed: Ok(()),
        }
    }

    pub fn print(&mut self, finding: Finding<'_>) -> io::Result<()> {
        match finding {
            Finding::Archive(archive) => {
                self.archives.push(archive.clone());
                let name = archive.name.as_ref().map(|name| format!(", {name}")).unwrap_or_default();
                self.line(format_args!("File {}{name}: {}", archive.file, archive.format))
            }
            Finding::Member(member) => self.member(member),
            Finding::Notice(notice) => {
                self.notices.extend((self.notices.len() < MOST_NOTICES).then(|| notice.clone()));
                let level = if notice.is_damage { "damaged" } else { "note" };
                self.remark(&format!("file {}", notice.file), &format!("{level}: {}", notice.text))
            }
            Finding::FileWithProblems(file) => self.problems(file),
            Finding::OtherFile(file) if !self.is_writing => {
                let name = file.name.as_ref().map(|name| format!(", {name}")).unwrap_or_default();
                self.line(format_args!("File {}{name}: no archive", file.number))?;
                self.problems(file)
            }
            _ => Ok(()),
        }
    }

    fn problems(&mut self, file: &TapeFile) -> io::Result<()> {
        input::problems(file).try_for_each(|line| self.remark(&format!("file {}", file.number), &line))
    }

    fn member(&mut self, member: &Member) -> io::Result<()> {
        self.members += 1;
        self.damaged += u64::from(member.is_damaged());
        let name = printable(&member.name);
        let link = member.link.as_deref().map(printable).unwrap_or_default();
        let kind = match member.kind {
            MemberKind::HardLink => format!(" (the same as {link})"),
            MemberKind::SymbolicLink => format!(" -> {link}"),
            MemberKind::Directory if name.ends_with('/') => String::new(),
            MemberKind::Directory => " (directory)".into(),
            MemberKind::Special => " (device or pipe)".into(),
            MemberKind::NotSaved => " (its contents were not saved)".into(),
            _ => String::new(),
        };
        match (&mut self.sink, &member.output) {
            (Sink::Json(listing), _) => {
                let result = listing.file(member);
                self.check(result)?
            }
            (_, Some(path)) => self.line(format_args!("  {}", printable_path(path)))?,
            _ if self.is_writing => self.line(format_args!("  not written: {name}{kind}"))?,
            _ => {
                let modified = member.modified.map_or("-".into(), |time| time.to_string());
                let (size, records) = (grouped(member.size), member.records.as_deref().unwrap_or("-"));
                self.line(format_args!("  {modified:19} {size:>11}  {records:9}  {name}{kind}"))?
            }
        }
        // Only the path tells two members of one name apart.
        let subject = member
            .output
            .as_deref()
            .map_or_else(|| format!("{name} in file {}", member.file), printable_path);
        let damage = member.damage.iter().map(|fault| format!("damaged: {fault}"));
        damage
            .chain(member.notes.iter().map(|note| format!("note: {note}")))
            .try_for_each(|line| self.remark(&subject, &line))
    }

    /// In a listing it goes under the line before; while files are written it goes to standard error.
    fn remark(&mut self, subject: &str, text: &str) -> io::Result<()> {
        match &mut self.sink {
            Sink::Text(_) if !self.is_writing => return self.line(format_args!("      {text}")),
            // A failure shows at the next write.
            Sink::Text(out) => drop(out.flush()),
            Sink::Json(_) => {}
        }
        if self.is_writing {
            note!("{subject}: {text}");
        }
        Ok(())
    }

    pub fn line(&mut self, text: std::fmt::Arguments) -> io::Result<()> {
        let Sink::Text(out) = &mut self.sink else { return Ok(()) };
        let result = writeln!(out, "{text}");
        self.check(result)
    }

    fn check(&mut self, result: io::Result<()>) -> io::Result<()> {
        if self.is_writing && self.printed.is_ok() {
            self.printed = output::printed(result);
        } else if !self.is_writing {
            return result;
        }
        Ok(())
    }

    pub fn finish(
        mut self,
        files: &[Extracted],
        surveys: &[Survey],
        judgement: Option<&Judgement>,
    ) -> io::Result<()> {
        if let Some(judgement) = judgement {
            let damaged = if self.damaged == 0 { "none".into() } else { grouped(self.damaged) };
            let (members, archives) =
                (counted(self.members, "member"), counted(self.archives.len() as u64, "archive"));
            match self.archives[..] {
                [] => self.line(format_args!("No archive in a known format was found."))?,
                _ => self.line(format_args!("{members} in {archives}, {damaged} damaged."))?,
            }
            self.line(format_args!("Verdict: {judgement}."))?;
        }
        let result = match self.sink {
            Sink::Text(mut out) => out.flush(),
            Sink::Json(listing) => {
                let (volume, damage) = (surveys[0].volume(), surveys.iter().find_map(Survey::damage));
                listing.finish(&Summary {
                    archives: &self.archives,
                    notices: &self.notices,
                    files,
                    volume,
                    damage,
                    judgement,
                })
            }
        };
        if self.is_writing { self.printed.and(output::printed(result)) } else { result }
    }
}
