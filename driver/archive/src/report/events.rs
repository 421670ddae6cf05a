//! What happened to each block that had trouble.

use std::{
    fmt,
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write},
    sync::{Arc, Mutex, PoisonError},
};

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, SeqAccess, Visitor},
    ser::{self, SerializeSeq},
};
use tapebridge_tape::{Block, Check, Tracks};
use tempfile::SpooledTempFile;

use crate::table::IN_MEMORY;

/// How many runs of frames an event lists.
const LISTED_RUNS: usize = 32;
/// More than there are things for a drive to say.
const LISTED_STATUS: usize = 32;

/// How a block that had trouble ended up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Outcome {
    /// The drive put it right as it read. Good.
    Corrected,
    /// A later read was clean, or the check characters put it right. Good.
    Recovered,
    /// Pieced together from reads that all failed. Flagged as bad.
    Reconstructed,
    /// Kept as it was read. Flagged as bad.
    Unreadable,
}

/// What was to blame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// Data was lost between drive and host.
    Overrun,
    /// Two clean copies differ.
    Disagreement,
    /// It may be out of order, or a second copy of a neighbour.
    Unplaced,
    /// The tape, or the drive's reading of it.
    #[default]
    #[serde(other)]
    Media,
}

/// What produced the data that was kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs)] // The names say it.
pub enum Method {
    Reverse,
    LowSpeed,
    OtherThreshold,
    Cleaner,
    TrackCorrection,
    Vote,
    Merge,
    #[serde(other)]
    Reread,
}

/// A block that had trouble.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// The block, counting data blocks from 0 at load point.
    pub block: u64,
    /// The number of its file, as `ls` shows it.
    pub file: Option<u64>,
    /// One more than the tape marks before it.
    #[serde(default)]
    pub tape_file: u64,
    /// Its nominal distance from load point.
    #[serde(default)]
    pub feet: f64,
    /// Its length in the image.
    #[serde(default)]
    pub length: u64,
    /// How it ended up.
    pub outcome: Outcome,
    /// What was to blame.
    #[serde(default)]
    pub cause: Cause,
    /// What produced the data, if not the first read.
    pub method: Option<Method>,
    /// How many times it was read for its data.
    #[serde(default)]
    pub reads: u32,
    /// The tracks that the drive or the check characters blamed: `0` to `7`, and `P`.
    #[serde(default)]
    pub dead_tracks: Vec<String>,
    /// What the drive and the adapter said, in words.
    #[serde(default)]
    pub status: Vec<String>,
    /// The first and last offset of each run of frames that failed parity in the data as kept.
    /// The 32nd run takes in all later ones.
    #[serde(default)]
    pub bad_frames: Vec<[u32; 2]>,
}

impl Outcome {
    /// Whether the block is flagged in the image.
    pub fn is_bad(self) -> bool {
        matches!(self, Self::Reconstructed | Self::Unreadable)
    }

    /// Its name in a report.
    pub fn name(self) -> &'static str {
        match self {
            Self::Corrected => "corrected",
            Self::Recovered => "recovered",
            Self::Reconstructed => "reconstructed",
            Self::Unreadable => "unreadable",
        }
    }
}

impl Event {
    /// A flagged block of which nothing else is known.
    pub(crate) fn unreadable(block: u64) -> Self {
        Self {
            block,
            file: None,
            tape_file: 0,
            feet: 0.0,
            length: 0,
            outcome: Outcome::Unreadable,
            cause: Cause::Media,
            method: None,
            reads: 0,
            dead_tracks: Vec::new(),
            status: Vec::new(),
            bad_frames: Vec::new(),
        }
    }

    /// A clean block that is flagged because its place is in doubt.
    pub(crate) fn unplaced(block: u64) -> Self {
        let status = vec!["read clean, but its place is in doubt".into()];
        Self { cause: Cause::Unplaced, reads: 1, status, ..Self::unreadable(block) }
    }

    /// Takes in what one more read found.
    pub(crate) fn note_read(&mut self, block: &Block) {
        self.reads = self.reads.saturating_add(1);
        let overrun = block.findings.has(Check::Overrun);
        self.note(block.findings.checks.iter().map(Check::to_string));
        if !overrun {
            self.blame(block.findings.dead_tracks);
        }
    }

    /// Takes in the reads of another run. One that has no event read the block once.
    pub(crate) fn take_in(&mut self, other: Option<&Self>) {
        self.reads = self.reads.saturating_add(other.map_or(1, |other| other.reads));
        let Some(other) = other else { return };
        self.note(other.status.iter().cloned());
        self.dead_tracks.extend(other.dead_tracks.iter().cloned());
        self.blame(Tracks::default());
    }

    fn note(&mut self, status: impl Iterator<Item = String>) {
        for words in status {
            if self.status.len() < LISTED_STATUS && !self.status.contains(&words) {
                self.status.push(words);
            }
        }
    }

    pub(crate) fn blame(&mut self, tracks: Tracks) {
        self.dead_tracks.extend(tracks.names().map(String::from));
        self.dead_tracks.retain(|name| Tracks::NAMES.contains(&name.as_str()));
        self.dead_tracks.sort();
        self.dead_tracks.dedup();
    }

    pub(crate) fn settle(&mut self, outcome: Outcome, method: Method) {
        (self.outcome, self.method) = (outcome, Some(method));
        self.bad_frames.clear();
    }

    pub(crate) fn set_bad_frames(&mut self, failed: impl Iterator<Item = bool>) {
        self.bad_frames.clear();
        for (offset, _) in (0..).zip(failed).filter(|frame| frame.1) {
            let full = self.bad_frames.len() == LISTED_RUNS;
            match self.bad_frames.last_mut() {
                Some([_, last]) if full || *last + 1 == offset => *last = offset,
                _ => self.bad_frames.push([offset, offset]),
            }
        }
    }
}

/// A list of events in the order of their blocks. A long one is kept in a temporary file.
pub struct Events {
    /// A line of JSON for each.
    lines: Arc<Mutex<SpooledTempFile>>,
    count: u64,
    last_block: Option<u64>,
}

impl Events {
    /// How many there are.
    pub fn len(&self) -> u64 {
        self.count
    }

    /// Whether no block had trouble.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The events. An error is a failure of the temporary file.
    pub fn iter(&self) -> impl Iterator<Item = io::Result<Event>> + Send + use<> {
        BufReader::new(Cursor { lines: Arc::clone(&self.lines), offset: 0 })
            .lines()
            .map(|line| Ok(serde_json::from_str(&line?)?))
    }

    pub(crate) fn push(&mut self, event: &Event) -> io::Result<()> {
        if self.last_block.replace(event.block) >= Some(event.block) {
            return Err(io::Error::other(format!("the event for block {} is out of order", event.block)));
        }
        let mut line = serde_json::to_vec(event)?;
        line.push(b'\n');
        let mut lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        lines.seek(SeekFrom::End(0))?;
        self.count += 1;
        lines.write_all(&line)
    }
}

/// Lets several iterators share the file.
struct Cursor {
    lines: Arc<Mutex<SpooledTempFile>>,
    offset: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        lines.seek(SeekFrom::Start(self.offset))?;
        lines.read(buffer).inspect(|&count| self.offset += count as u64)
    }
}

impl Default for Events {
    fn default() -> Self {
        Self { lines: Arc::new(Mutex::new(SpooledTempFile::new(IN_MEMORY))), count: 0, last_block: None }
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.iter().map_while(Result::ok)).finish()
    }
}

impl Serialize for Events {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(usize::try_from(self.count).ok())?;
        self.iter().try_for_each(|event| list.serialize_element(&event.map_err(ser::Error::custom)?))?;
        list.end()
    }
}

impl<'de> Deserialize<'de> for Events {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct List;

        impl<'de> Visitor<'de> for List {
            type Value = Events;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("a list of events")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Events, A::Error> {
                let mut events = Events::default();
                while let Some(event) = list.next_element::<Event>()? {
                    if event.bad_frames.len() > LISTED_RUNS
                        || event.status.len() > LISTED_STATUS
                        || event.dead_tracks.len() > 9
                    {
                        return Err(de::Error::custom(format!(
                            "the event for block {} is too long",
                            event.block
                        )));
                    }
                    events.push(&event).map_err(de::Error::custom)?;
                }
                Ok(events)
            }
        }

        deserializer.deserialize_seq(List)
    }
}
