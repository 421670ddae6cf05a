//! The account of a dump that is kept beside its image.

pub(crate) mod account;
mod bounded;
mod conclusions;
mod events;
pub(crate) mod inherit;
mod judging;
mod rescue;

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{BufReader, Read, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use encoding_rs_io::DecodeReaderBytesBuilder;
pub use events::{Cause, Event, Events, Method, Outcome};
pub use rescue::{Candidate, Compared, LongGap, Settings};
use serde::{Deserialize, Serialize};
use tapebridge_image::{Format, printable};
use tapebridge_tape::Density;

use crate::{
    StopAt,
    error::{Error, Named, Result},
    files,
    verdict::{Reason, Verdict},
};

const VERSION: u32 = 1;
const LONGEST_FILE: u64 = 1 << 30;
/// How many blocks a list of block numbers names.
pub(crate) const LISTED: usize = 100;

/// What is in an image, and how it got there. `docs/report.md` describes each field.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The layout of the report.
    pub version: u32,
    /// The program that wrote it, and its version.
    #[serde(default)]
    pub tool: String,
    /// Whether the image is whole. It follows from the reasons.
    #[serde(skip_deserializing)]
    pub verdict: Verdict,
    /// Why it is not whole, the gravest first.
    #[serde(default)]
    pub reasons: Vec<Reason>,
    /// The operator's note.
    pub note: Option<String>,
    /// The drive's profile.
    pub drive: Option<String>,
    /// `pertec` or `stc`.
    pub cable: Option<String>,
    /// The drive's address.
    pub unit: Option<u8>,
    /// The density, if the drive or the operator told it.
    pub density: Option<Density>,
    /// When the run began, in RFC 3339.
    pub started: Option<String>,
    /// When it ended.
    pub finished: Option<String>,
    /// How long it had the drive.
    #[serde(default)]
    pub seconds: f64,
    /// The runs that this one resumed, oldest first.
    #[serde(default)]
    pub earlier_runs: Vec<Run>,
    /// Where it was told to stop.
    pub stop: Option<StopAt>,
    /// The attempts allowed for each failed block.
    pub retries: Option<u32>,
    /// The run's other options.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub settings: Option<Settings>,
    /// Why it stopped reading.
    pub stop_reason: StopReason,
    /// What cut the run short.
    pub error: Option<String>,
    /// The image's container.
    pub format: Option<Format>,
    /// The SHA-256 of the image file.
    pub sha256: String,
    /// The [`Digest`](tapebridge_image::Digest) of the image's contents.
    #[serde(default)]
    pub digest: String,
    /// The digest with the error flags, where the format has none to keep them in.
    pub flagged_digest: Option<String>,
    /// Blocks, good and bad.
    pub blocks: u64,
    /// Tape marks.
    pub marks: u64,
    /// Bytes in the blocks.
    pub bytes: u64,
    /// Blocks flagged as bad.
    pub bad_blocks: u64,
    /// Blocks of 1 to 11 bytes.
    #[serde(default)]
    pub noise_blocks: u64,
    /// The numbers of the first hundred of those.
    #[serde(default)]
    pub first_noise_blocks: Vec<u64>,
    /// The first hundred tape files whose closing mark came with an error.
    #[serde(default)]
    pub doubtful_marks: Vec<u64>,
    /// Why the tape was taken for blank, if reading stopped for that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blank_evidence: Option<String>,
    /// That evidence is time, and not the drive's word.
    #[serde(skip)]
    pub(crate) blank_is_inferred: bool,
    /// What the drive read again by itself, if it counts that and there was any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drive_retries: Option<DriveRetries>,
    /// The first thousand gaps that are unusually long, and in which nothing was found.
    #[serde(default)]
    pub long_gaps: Vec<LongGap>,
    /// The first hundred places where a pass found something that the image lacks, and that could
    /// not be placed. Each is the number of blocks and marks before it.
    #[serde(default)]
    pub disputed_gaps: Vec<u64>,
    /// The blocks in the file of candidates, in its order.
    #[serde(default)]
    pub candidates: Vec<Candidate>,
    /// The most times that any stretch of tape went over the head in the last run.
    pub most_passes: Option<u32>,
    /// The limit on passes kept something from being retried.
    #[serde(default)]
    pub pass_limit_reached: bool,
    /// How much of the reel the last run compared with the image that it resumed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compared: Option<Compared>,
    /// The length of the recording as the adapter timed it, if it could.
    pub measured_feet: Option<f64>,
    /// The nominal length of the recording.
    #[serde(default)]
    pub feet: f64,
    /// Where the first pair of tape marks that closes the data ends.
    pub logical_end: Option<LogicalEnd>,
    /// How many events have each outcome.
    #[serde(default)]
    pub outcomes: Outcomes,
    /// How many events name each track.
    #[serde(default)]
    pub tracks: BTreeMap<String, u64>,
    /// What a technician would make of it.
    #[serde(default)]
    pub conclusions: Vec<String>,
    /// What the simulated drive counted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simulated: Option<Simulated>,
    /// What a merged image was made from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merge: Option<Merged>,
    /// An entry for each block that had trouble, in order.
    pub events: Events,
}

/// Why reading stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StopReason {
    /// Nothing more is recorded.
    BlankTape,
    /// The tape is as far past the end-of-tape marker as is safe.
    EndOfTape,
    /// It reached the logical end, and was told to stop there.
    DoubleMark,
    /// A long run of blocks was unreadable.
    BadBlocks,
    /// The image was made by merging others.
    Merged,
    /// Blocks were still coming, with no logical end, when the tape could safely go no further.
    TapeLimit,
    /// The drive found no identification burst.
    NoBurst,
    /// A signal asked it to stop.
    Interrupted,
    /// The drive dropped ready or went offline.
    Offline,
    /// The adapter disappeared.
    Unplugged,
    /// The disk, a quota or the file size limit was reached.
    DiskFull,
    /// Something else failed.
    Error,
    /// The dump is still running, or was killed. A reason from a later version reads as this too.
    #[default]
    #[serde(other)]
    Unfinished,
}

/// An earlier run on the same image.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs)] // As in `Report`.
pub struct Run {
    pub drive: Option<String>,
    pub started: Option<String>,
    pub finished: Option<String>,
    pub stop_reason: StopReason,
}

/// What lies before the logical end, its two tape marks included.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs)] // As in `Report`.
pub struct LogicalEnd {
    pub blocks: u64,
    pub marks: u64,
    pub feet: f64,
}

/// A count for each [`Outcome`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Outcomes {
    pub corrected: u64,
    pub recovered: u64,
    pub reconstructed: u64,
    pub unreadable: u64,
}

/// What a simulated drive counted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Simulated {
    /// From the first command to the last block.
    pub tape_seconds: f64,
    /// That length of tape at full speed.
    pub ideal_seconds: f64,
    /// Missed reinstructs.
    pub repositions: u64,
    /// Broken timing or sequence rules.
    pub violations: u64,
    /// Tape moved in either direction.
    pub feet_moved: f64,
    /// How many times a block passed the head.
    pub blocks_passed: u64,
}

/// How a merged image came about.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Merged {
    /// The images, in the order given.
    pub inputs: Vec<String>,
    /// The blocks of which two clean copies differ.
    pub disagreements: Vec<u64>,
    /// The blocks that an image lacks although it has others on both sides.
    pub missed: Vec<u64>,
    /// The blocks that are flagged because nothing shows where they belong.
    pub unplaced: Vec<u64>,
    /// The tape marks, counted from 1, that some images have and as many lack.
    pub unconfirmed_marks: Vec<u64>,
    /// The images that got furthest were cut short.
    pub cut_short: bool,
}

impl Report {
    pub(crate) fn new() -> Self {
        let tool = concat!("tapebridge ", env!("CARGO_PKG_VERSION")).into();
        Self { version: VERSION, tool, started: Some(now()), ..Self::default() }
    }

    /// Where the report of an image is kept.
    pub fn path_for(image: &Path) -> PathBuf {
        files::beside(image, files::REPORT)
    }

    /// Reads a report of up to 1 GiB, in UTF-8 or in UTF-16 with a byte-order mark.
    pub fn open(path: &Path) -> Result<Self> {
        let bad = |reason: &str| Error::BadReport { path: path.to_owned(), reason: printable(reason) };
        let metadata = fs::metadata(path).reading(path)?;
        if !metadata.is_file() {
            return Err(bad("it is not a regular file"));
        } else if metadata.len() > LONGEST_FILE {
            return Err(bad("it is longer than 1 GiB"));
        }
        let text = || -> Result<_> {
            let file = File::open(path).reading(path)?.take(LONGEST_FILE);
            Ok(BufReader::new(bounded::Bounded::new(
                DecodeReaderBytesBuilder::new().strip_bom(true).build(file),
            )))
        };
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let parsed = serde_json::from_reader::<_, Self>(text()?);
        let version = match &parsed {
            Ok(report) => report.version,
            Err(_) => serde_json::from_reader(text()?).map_or(VERSION, |found: Versioned| found.version),
        };
        if version > VERSION {
            return Err(Error::NewerReport { path: path.to_owned(), version });
        }
        let mut report = parsed.map_err(|error| bad(&format!("{:.300}", error.to_string())))?;
        report.judge_as_read();
        Ok(report)
    }

    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        files::replace(path, |out| {
            serde_json::to_writer_pretty(&mut *out, self).map_err(std::io::Error::from).writing(path)?;
            writeln!(out).writing(path)
        })
    }

    /// The digest of the reel as it was read, error flags and all.
    pub(crate) fn true_digest(&self) -> &str {
        self.flagged_digest.as_ref().unwrap_or(&self.digest)
    }
}

impl StopReason {
    /// Whether reading got as far as it was meant to.
    pub fn is_complete(self) -> bool {
        matches!(self, Self::BlankTape | Self::EndOfTape | Self::DoubleMark | Self::BadBlocks | Self::Merged)
    }

    /// The reason in plain words.
    pub fn words(self) -> &'static str {
        match self {
            Self::BlankTape => "stopped at blank tape",
            Self::EndOfTape => "stopped past the end-of-tape marker",
            Self::DoubleMark => "stopped at the logical end",
            Self::BadBlocks => "stopped after a long run of unreadable blocks",
            Self::Merged => "merged from several dumps",
            Self::TapeLimit => "cut short: too far past the end-of-tape marker",
            Self::NoBurst => "cut short: no identification burst",
            Self::Interrupted => "cut short: interrupted",
            Self::Offline => "cut short: the drive dropped ready",
            Self::Unplugged => "cut short: the adapter was unplugged",
            Self::DiskFull => "cut short: the disk is full",
            Self::Error => "cut short by an error",
            Self::Unfinished => "unfinished",
        }
    }
}

pub(crate) fn now() -> String {
    humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH)).to_string()
}

/// To a hundredth, which in feet is less than a gap.
pub(crate) fn rounded(figure: f64) -> f64 {
    (figure * 100.0).round() / 100.0
}

/// A StorageTek 2925's own count of its read retries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DriveRetries {
    /// How often it read a block again.
    pub retries: u64,
    /// How many blocks that was for.
    pub blocks: u64,
}
