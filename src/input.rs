//! Opening an image, and saying what is odd about it.

use std::path::{Path, PathBuf};

use anyhow::Context;
use tapebridge_archive::{
    restore_flags,
    verdict::{Checksum, Evidence},
};
use tapebridge_image::{Charset, Damage, Error, Format, Packing, Reader, Survey, TapeFile, printable_path};

use crate::{
    exit::failure,
    output::{counted, grouped, note},
};

/// An image and how to read it.
#[derive(clap::Args)]
pub struct Input {
    /// The image
    pub image: PathBuf,
    /// Read the image as simh, e11, tpc, aws, het or p7b [default: by its content]
    #[arg(long, visible_alias = "format", value_name = "FORMAT")]
    from: Option<Format>,
    /// Take labels for data, and number every tape file
    #[arg(long)]
    no_labels: bool,
    /// The character set: ascii, cp037 or another EBCDIC code page, bcd, bcd-fortran, honeywell or
    /// burroughs [default: by the labels and contents]
    #[arg(long, visible_alias = "code-page")]
    pub charset: Option<Charset>,
    /// How the frames are packed: bytes, six-bit, converted (IBM's data converter), or 36-bit words
    /// in binary, binary7, nine or core-dump mode
    #[arg(long)]
    pub packing: Option<Packing>,
}

impl Input {
    pub fn open(&self, checksum: Checksum) -> anyhow::Result<(Reader, Evidence)> {
        open_with_evidence(&self.image, self.from, checksum)
    }

    pub fn survey(&self, reader: Reader) -> Survey {
        if self.no_labels { Survey::ignoring_labels(reader) } else { Survey::new(reader) }
    }

    /// A reader for another pass.
    pub fn reopen(&self, evidence: &Evidence) -> anyhow::Result<Reader> {
        reopen_with_evidence(&self.image, self.from, evidence)
    }
}

/// Opens an image for a command that gives a verdict on it.
pub fn open_with_evidence(
    path: &Path,
    format: Option<Format>,
    checksum: Checksum,
) -> anyhow::Result<(Reader, Evidence)> {
    let mut reader = recognise(path, format)?;
    warn_if_ambiguous(&reader);
    let evidence = Evidence::beside(path, checksum);
    evidence.restore_flags(&mut reader);
    Ok((reader, evidence))
}

pub fn reopen_with_evidence(
    path: &Path,
    format: Option<Format>,
    evidence: &Evidence,
) -> anyhow::Result<Reader> {
    let mut reader = recognise(path, format)?;
    evidence.restore_flags(&mut reader);
    Ok(reader)
}

pub fn open(path: &Path, format: Option<Format>) -> anyhow::Result<Reader> {
    let mut reader = recognise(path, format)?;
    warn_if_ambiguous(&reader);
    flag_bad_blocks(&mut reader, path);
    Ok(reader)
}

fn warn_if_ambiguous(reader: &Reader) {
    for other in reader.also_fits() {
        note!(
            "warning: the format is ambiguous: read as {}, but {other} fits too; choose with --from",
            reader.format()
        );
    }
}

/// For another pass over an image, with no second warning.
pub fn reopen(path: &Path, format: Option<Format>) -> anyhow::Result<Reader> {
    let mut reader = recognise(path, format)?;
    let _ = restore_flags(&mut reader, path);
    Ok(reader)
}

/// An image is worth reading even if the report beside it is not.
pub fn flag_bad_blocks(reader: &mut Reader, path: &Path) {
    if let Err(error) = restore_flags(reader, path) {
        note!("warning: {error}; without it, any bad blocks in the image look good");
    }
}

fn recognise(path: &Path, format: Option<Format>) -> anyhow::Result<Reader> {
    match format.map_or_else(|| Reader::open(path), |format| Reader::open_as(path, format)) {
        Err(error @ Error::Unrecognised { looks_like }) => {
            let hint = match looks_like {
                Some(_) => "if it has an image inside, unpack it first",
                None => "if you know its format, name it with --from",
            };
            Err(failure(format!("{}: {error}", printable_path(path)), hint))
        }
        other => other.with_context(|| cannot_read(path)),
    }
}

pub fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", printable_path(path))
}

/// What the reader passed over that was neither a block nor a tape mark.
pub fn passed_over(reader: &Reader) -> Vec<String> {
    let extras = reader.extras();
    let kinds = [
        (extras.private_items, "private or description item", ""),
        (extras.gap_bytes, "byte", " of erase gap"),
        (extras.bytes_after_end, "byte", " after the end-of-medium marker"),
    ];
    kinds
        .into_iter()
        .filter(|(count, ..)| *count > 0)
        .map(|(count, noun, rest)| counted(count, noun) + rest)
        .collect()
}

pub fn report_damage(damage: &Damage, reader: &Reader) {
    let unread = reader.size().saturating_sub(damage.offset);
    note!(
        "warning: {damage}; the last {} of {} could not be read",
        counted(unread, "byte"),
        grouped(reader.size())
    );
}

/// A line for each of a file's problems.
pub fn problems(file: &TapeFile) -> impl Iterator<Item = String> {
    const LISTED: usize = 8;
    file.problems.iter().map(|problem| {
        let mut line = format!("{}: {problem}", if problem.is_damage() { "damaged" } else { "warning" });
        if let tapebridge_image::Problem::BadBlocks { count } = *problem {
            let numbers: Vec<String> =
                file.first_bad_blocks.iter().take(LISTED).map(u64::to_string).collect();
            line += &format!(
                " (block {}{})",
                numbers.join(", "),
                if count > LISTED as u64 { ", ..." } else { "" }
            );
        }
        line
    })
}
