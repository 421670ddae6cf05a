//! Opening an image, and saying what is odd about it.

use std::path::{Path, PathBuf};

use anyhow::Context;
use tapebridge_archive::{
    restore_flags,
    verdict::{Checksum, Evidence, Reason},
};
use tapebridge_image::{
    ByteOrder, Charset, Error, Format, Noise, Packing, Problem, Reader, Survey, TapeFile, printable_path,
};

use crate::{
    exit::failure,
    output::{counted, grouped, note},
};

/// An image and how to read it.
#[derive(clap::Args)]
pub struct Input {
    /// The image: plain, compressed, FILE.zip/MEMBER, or - for standard input
    pub image: PathBuf,
    /// Read the image as simh, e11, tpc, aws, het, p7b, tif or faketape [default: by its content]
    #[arg(long, visible_alias = "format", value_name = "FORMAT")]
    from: Option<Format>,
    #[command(flatten)]
    mending: Mending,
    /// Blocks of under 12 bytes among the data: keep, drop, or judge by the labels and the format
    #[arg(long, value_name = "WHAT", default_value = "judge")]
    noise: Noise,
    /// Take labels for data, and number every tape file
    #[arg(long)]
    no_labels: bool,
    /// The character set: ascii, ascii7, cp037 or another EBCDIC code page, bcd, bcd-fortran, honeywell or
    /// burroughs [default: by the labels and contents]
    #[arg(long, visible_alias = "code-page")]
    pub charset: Option<Charset>,
    /// How the frames are packed: bytes, six-bit, converted (IBM's data converter), or 36-bit words
    /// in binary, binary7, nine or core-dump mode
    #[arg(long)]
    pub packing: Option<Packing>,
}

/// Ways of reading an image that its copier has spoilt.
#[derive(clap::Args)]
pub struct Mending {
    /// Go on past broken framing or an end-of-medium marker, with an empty bad block in its place
    #[arg(long)]
    pub salvage: bool,
    /// Surplus bytes to drop from the end of every block, labels included
    #[arg(long, value_name = "BYTES", default_value_t = 0, hide_default_value = true)]
    pub block_suffix: usize,
    /// Exchange the two bytes of each pair, like dd conv=swab
    #[arg(long)]
    pub swap_bytes: bool,
}

impl Input {
    pub fn open(&self, checksum: Checksum) -> anyhow::Result<(Reader, Evidence)> {
        self.open_reel(&self.image, checksum)
    }

    /// Opens another reel of the set in the same way.
    pub fn open_reel(&self, image: &Path, checksum: Checksum) -> anyhow::Result<(Reader, Evidence)> {
        open_with_evidence(image, self.from, &self.mending, checksum)
    }

    pub fn survey(&self, reader: Reader) -> Survey {
        let mut survey = if self.no_labels { Survey::ignoring_labels(reader) } else { Survey::new(reader) };
        survey.set_noise(self.noise);
        if self.swaps_bytes() {
            survey.set_byte_order(ByteOrder::Swapped);
        }
        survey
    }

    pub fn swaps_bytes(&self) -> bool {
        self.mending.swap_bytes
    }
}

/// Opens an image for a command that gives a verdict on it.
pub fn open_with_evidence(
    path: &Path,
    format: Option<Format>,
    mending: &Mending,
    checksum: Checksum,
) -> anyhow::Result<(Reader, Evidence)> {
    let mut reader = recognise(path, format)?;
    warn_if_ambiguous(&reader);
    reader.drop_block_suffix(mending.block_suffix);
    if mending.salvage {
        reader.salvage();
    }
    let evidence = Evidence::beside(path, checksum);
    evidence.restore_flags(&mut reader);
    Ok((reader, evidence))
}

/// For another pass over an image of which `reader` has read nothing yet.
pub fn fork(reader: &Reader, evidence: &Evidence) -> Reader {
    let mut reader = reader.fork();
    evidence.restore_flags(&mut reader);
    reader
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
    let restored = restore_flags(reader, path).map_err(|error| error.to_string());
    if let Some(why) = restored.err().or_else(|| lost_flags(reader, path).map(|reason| reason.to_string())) {
        note!("warning: {why}; any bad blocks in the image look good");
    }
}

/// Why the image may have bad blocks that `reader` gives as good, if it may.
pub fn lost_flags(reader: &Reader, path: &Path) -> Option<Reason> {
    let evidence = (!reader.format().has_error_flag()).then(|| Evidence::beside(path, Checksum::Skip))?;
    let loses_flags = |reason: &&Reason| {
        matches!(reason, Reason::UnusableReport { .. } | Reason::Changed { .. } | Reason::FlagsLost { .. })
    };
    evidence.reasons().iter().find(loses_flags).cloned()
}

fn recognise(path: &Path, format: Option<Format>) -> anyhow::Result<Reader> {
    match Reader::open_input(path, format) {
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
        (extras.filler_bytes, "byte", " of filler after the last tape mark"),
    ];
    kinds
        .into_iter()
        .filter(|(count, ..)| *count > 0)
        .map(|(count, noun, rest)| counted(count, noun) + rest)
        .collect()
}

/// For a command that takes the image as it is, and has read it all.
pub fn warn_of_extras(reader: &Reader, path: &Path) {
    for remark in reader.extras().remarks() {
        note!("warning: {}: {remark}", printable_path(path));
    }
}

/// What the reader has met in the way of damage, and what to do about it. `reel` goes before the
/// words, to say which image of several is meant.
pub fn report_damage(reader: &Reader, reel: &str) {
    let extras = reader.extras();
    let unread = reader.damage().map_or(0, |damage| reader.size().saturating_sub(damage.offset));
    match reader.damage() {
        Some(damage) if extras.skipped_stretches > 0 => {
            note!(
                "warning: {reel}{damage}; went on past damage in {}",
                counted(extras.skipped_stretches, "place")
            );
        }
        Some(damage) if unread > 0 => {
            let size = grouped(reader.size());
            note!(
                "warning: {reel}{damage}; the last {} of {size} could not be read",
                counted(unread, "byte")
            );
        }
        Some(damage) => note!("warning: {reel}{damage}"),
        None if extras.skipped_stretches > 0 => note!("warning: {reel}went on past an end-of-medium marker"),
        None => {}
    }
    if reader.could_salvage() {
        note!("hint: --salvage looks for blocks after that place");
    }
}

/// A line for each of a file's problems.
pub fn problems(file: &TapeFile) -> impl Iterator<Item = String> {
    file.problems.iter().map(|problem| {
        let level = if problem.is_damage() { "damaged" } else { "warning" };
        let detail = detail(problem, file).map(|detail| format!(" ({detail})")).unwrap_or_default();
        format!("{level}: {problem}{detail}")
    })
}

/// Where the problem lies, or which option deals with it.
fn detail(problem: &Problem, file: &TapeFile) -> Option<String> {
    const LISTED: usize = 8;
    Some(match *problem {
        Problem::BadBlocks { count } => {
            let numbers: Vec<String> =
                file.first_bad_blocks.iter().take(LISTED).map(u64::to_string).collect();
            format!("block {}{}", numbers.join(", "), if count > LISTED as u64 { ", ..." } else { "" })
        }
        Problem::LabelsDisagree => {
            let fields = file.label.iter().flat_map(|label| &label.disagreements);
            fields.map(ToString::to_string).collect::<Vec<_>>().join("; ")
        }
        Problem::Noise { .. } => "left out of the records unless you add --noise keep".into(),
        Problem::PossibleNoise { .. } => "taken for data unless you add --noise drop".into(),
        Problem::SurplusBytes { bytes } => format!("add --block-suffix {bytes}"),
        Problem::ByteSwapped => "--swap-bytes puts them back".into(),
        _ => return None,
    })
}
