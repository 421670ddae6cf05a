//! The files inside the archives that reels hold: tar, cpio, dump, and the backup formats of DEC and IBM.
//!
//! [`list`] and [`unpack`] read a reel once and report each [`Finding`] as it comes. Damage stays
//! local: a [`Member`] says which of its bytes are missing or doubtful, and reading goes on with
//! the next. [`identify`] only names the format of a file.
//!
//! ```
//! use tapebridge_image::{Format, Reader, ReelSet, Survey, Writer};
//! use tapebridge_unpack::{Finding, Options};
//!
//! // A DOS-11 header, and one block.
//! let mut writer = Writer::new(Vec::new(), Format::Simh);
//! writer.write_block(b"\x40\x06\0\0\0\0\x02\x01\x9b\0\0\0\0\0", false)?;
//! writer.write_block(&[b'x'; 512], false)?;
//! writer.write_mark()?;
//!
//! let mut reels = ReelSet::from(Survey::new(Reader::from_bytes(writer.finish()?, None)?));
//! let mut found = Vec::new();
//! tapebridge_unpack::list(&mut reels, &Options::default(), |finding| {
//!     if let Finding::Member(member) = finding {
//!         found.push((member.name.clone(), member.size));
//!     }
//!     Ok(())
//! })?;
//! assert_eq!(found, [("[1,2]A".to_owned(), 512)]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod formats;
mod member;
mod name;
mod output;
mod reels;
mod tape;
mod time;

use std::{
    io,
    path::{Path, PathBuf},
};

use tapebridge_image::{Charset, Choice, ReelSet, TapeFile, printable_path};

pub use formats::ArchiveFormat;
pub use member::{Archive, Cause, Fault, Member, MemberKind, Notice};
pub use name::Pattern;
use output::{Output, Report};
pub use reels::identify;
use tape::Tape;
pub use time::Timestamp;

/// What to take from the reels, and how to write it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The files to look in; all if empty.
    pub files: Vec<Choice>,
    /// The members wanted; all if empty.
    pub members: Vec<Pattern>,
    /// Write lines of UTF-8, by each member's own record format.
    pub text: bool,
    /// The character set of text, in place of the format's own.
    pub charset: Option<Charset>,
    /// Drop blanks from the end of each line of text.
    pub trim: bool,
}

/// Something met on the reels.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Finding<'a> {
    /// An archive starts.
    Archive(&'a Archive),
    /// A member has been read, and written if that was asked for.
    Member(&'a Member),
    /// Something about the archive as a whole.
    Notice(&'a Notice),
    /// A file that holds an archive, or part of one, has problems of its own.
    FileWithProblems(&'a TapeFile),
    /// A file holds no archive that is known.
    OtherFile(&'a TapeFile),
}

/// The choices in the [`Options`] that matched nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Unmatched {
    /// Of the files.
    pub files: Vec<Choice>,
    /// Of the members.
    pub members: Vec<Pattern>,
}

/// Why reading stopped. Damage to an archive is never an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The image could not be read.
    #[error(transparent)]
    Read(#[from] tapebridge_image::Error),
    /// A file could not be written, or was there already. No part of it is left behind.
    #[error("cannot write {}", printable_path(path))]
    Write {
        /// The file.
        path: PathBuf,
        /// The reason.
        source: io::Error,
    },
    /// The caller's own function failed.
    #[error(transparent)]
    Report(io::Error),
    /// There are more names than any real reel holds.
    #[error("the members' names take more than the limit of {} MiB", output::MOST_REMEMBERED >> 20)]
    TooManyNames,
}

/// Reads the members of every archive, and writes nothing.
pub fn list(
    reels: &mut ReelSet,
    options: &Options,
    mut report: impl FnMut(Finding<'_>) -> io::Result<()>,
) -> Result<Unmatched, Error> {
    run(reels, None, options, &mut report)
}

/// Writes the members of each archive into a directory of its own within `directory`.
///
/// Nothing is replaced, and no name or link leads outside. A file gets its name only once it is
/// written, and `.partial` after it if bytes are missing.
pub fn unpack(
    reels: &mut ReelSet,
    directory: impl AsRef<Path>,
    options: &Options,
    mut report: impl FnMut(Finding<'_>) -> io::Result<()>,
) -> Result<Unmatched, Error> {
    run(reels, Some(directory.as_ref()), options, &mut report)
}

fn run<'a>(
    reels: &mut ReelSet,
    directory: Option<&Path>,
    options: &'a Options,
    report: &'a mut Report<'a>,
) -> Result<Unmatched, Error> {
    let mut out = Output::new(directory, options, report)?;
    let (result, files) =
        reels::read(reels, &options.files, |pieces| read_files(Tape::new(pieces), &mut out));
    let members = out.finish();
    result?;
    Ok(Unmatched { files: files?, members })
}

fn read_files(mut tape: Tape, out: &mut Output) -> Result<(), Error> {
    while let Some(file) = tape.open_file() {
        let recognised = formats::recognise(&tape.sample());
        if let Some((format, reader)) = recognised {
            let name = file.name.filter(|_| file.label.is_some());
            out.begin(&Archive { file: file.number, name, format })?;
            reader.unpack(&mut tape, out)?;
        }
        let last = tape.close_file();
        match &last {
            Some(file) if recognised.is_none() => out.report(Finding::OtherFile(file))?,
            _ => (tape.passed.drain(..).chain(last))
                .filter(|file| !file.problems.is_empty())
                .try_for_each(|file| out.report(Finding::FileWithProblems(&file)))?,
        }
    }
    Ok(())
}
