//! Damage to the reel, and mishaps on the way to a block.

use std::{collections::HashMap, str::FromStr};

use crate::{
    Error,
    reel::Density,
    signal::{PARITY, Signal},
};

/// What goes wrong at a block. The check that follows a write counts as a forward read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FaultKind {
    /// Always fails, with the same frames wrong.
    Bad,
    /// Always fails, with different frames wrong each time.
    Flaky,
    /// Fails this many reads, then none.
    Transient(u32),
    /// Fails forward, and reads clean in reverse.
    Forward,
    /// Loses a track, 0 to 7, or 8 for parity: corrected in PE and GCR, an error in NRZI.
    DeadTrack(u8),
    /// Is not seen the first time the tape backs over it.
    Slip,
    /// The tape mark before it is not seen the first time the tape backs over that.
    FaintMark,
    /// The tape mark before it comes with a hard error, the first time it is read.
    WeakMark,
    /// Is never reached: the drive drops ready.
    Offline,
    /// Is never reached: the adapter disappears.
    Unplug,
    /// Is never reached: the drive stops with a fault of its own, which a 2920 shows as code 331.
    MachineCheck,
    /// Of the tape marks that are written just before it, this one fails and leaves nothing to read.
    BadMark(u32),
    /// Loses one USB packet of its data, the first time that travels either way.
    LostPacket,
    /// Shows a symptom for this many reads, or for ever.
    Shows(Symptom, Option<u32>),
}

/// A way in which a formatter mistakes where a block begins or ends. Spacing over a block counts as
/// a read for all but `Short` and `Silent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symptom {
    /// The block is not seen at all.
    Missed,
    /// The read fails, and gives only the first half of the block.
    Short,
    /// The read fails, and gives no data.
    Silent,
    /// The block reads as two bad ones.
    Split,
    /// The block and what follows it read as one bad block.
    Joined,
    /// The gap before the block gives a bad block of a few bytes.
    Noise,
}

const SYMPTOMS: [(&str, Symptom); 6] = [
    ("missed", Symptom::Missed),
    ("short", Symptom::Short),
    ("silent", Symptom::Silent),
    ("split", Symptom::Split),
    ("joined", Symptom::Joined),
    ("noise", Symptom::Noise),
];

/// A fault at a block, counting data blocks from 0 at load point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    kind: FaultKind,
    block: u64,
}

impl Fault {
    /// The fault written `KIND@BLOCK[:ARG]`.
    pub fn new(kind: FaultKind, block: u64) -> Self {
        Self { kind, block }
    }

    /// The block that it is at.
    pub fn block(self) -> u64 {
        self.block
    }
}

impl FromStr for Fault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(&text.trim().to_ascii_lowercase()).ok_or(Error::Syntax(
            "KIND@BLOCK, where KIND is bad, flaky, forward, slip, faint-mark, weak-mark, offline, unplug, machine-check or lost-packet; \
             KIND@BLOCK[:READS], where KIND is transient, missed, short, silent, split, joined or noise; \
             bad-mark@BLOCK:N; or dead-track@BLOCK:T, where T is 0 to 7 or P",
        ))
    }
}

fn parse(text: &str) -> Option<Fault> {
    fn split(text: &str) -> (&str, Option<&str>) {
        text.split_once(':').map_or((text, None), |(name, argument)| (name, Some(argument)))
    }
    let (kind, block) = text.split_once('@')?;
    // The argument may follow either half: transient@5:2 and transient:2@5 are the same.
    let ((kind, early), (block, late)) = (split(kind), split(block));
    if early.is_some() && late.is_some() {
        return None;
    }
    let kind = match (kind, early.or(late)) {
        ("bad", None) => FaultKind::Bad,
        ("flaky", None) => FaultKind::Flaky,
        ("transient", reads) => FaultKind::Transient(reads.unwrap_or("1").parse().ok()?),
        ("bad-mark", nth) => FaultKind::BadMark(nth.unwrap_or("1").parse().ok().filter(|&nth| nth > 0)?),
        ("forward", None) => FaultKind::Forward,
        ("dead-track", Some("p")) => FaultKind::DeadTrack(8),
        ("dead-track", Some(track)) => FaultKind::DeadTrack(track.parse().ok().filter(|&track| track < 8)?),
        ("slip", None) => FaultKind::Slip,
        ("faint-mark", None) => FaultKind::FaintMark,
        ("weak-mark", None) => FaultKind::WeakMark,
        ("offline", None) => FaultKind::Offline,
        ("machine-check", None) => FaultKind::MachineCheck,
        ("lost-packet", None) => FaultKind::LostPacket,
        ("unplug", None) => FaultKind::Unplug,
        (name, reads) => {
            let (_, symptom) = SYMPTOMS.into_iter().find(|&(known, _)| known == name)?;
            FaultKind::Shows(symptom, reads.map(str::parse).transpose().ok()?)
        }
    };
    Some(Fault::new(kind, block.parse().ok()?))
}

/// What the formatter makes of a block.
#[derive(Clone, Copy, Default)]
pub(crate) struct Verdict {
    pub hard: bool,
    pub corrected: bool,
    /// Bit N for track N, and bit 8 for parity.
    pub dead_tracks: u16,
}

impl Verdict {
    pub const HARD: Self = Self { hard: true, corrected: false, dead_tracks: 0 };
}

pub(crate) struct Faults {
    at: HashMap<u64, Vec<FaultKind>>,
    seed: u64,
    reads: u64,
    pub random: fastrand::Rng,
}

/// The longest dropout, in frames.
const BURST: usize = 12;

impl Faults {
    pub fn new(faults: &[Fault], seed: u64) -> Self {
        let mut at = HashMap::<_, Vec<_>>::new();
        for fault in faults {
            at.entry(fault.block).or_default().push(fault.kind);
        }
        Self { at, seed, reads: 0, random: fastrand::Rng::with_seed(seed) }
    }

    fn reads_left(&mut self, block: u64, symptom: Symptom) -> Option<&mut Option<u32>> {
        self.at.get_mut(&block)?.iter_mut().find_map(|kind| match kind {
            FaultKind::Shows(shown, left) if *shown == symptom && *left != Some(0) => Some(left),
            _ => None,
        })
    }

    /// Whether the block would show this symptom if it were read now.
    pub fn has(&mut self, block: u64, symptom: Symptom) -> bool {
        self.reads_left(block, symptom).is_some()
    }

    /// Whether it does on this read, which is counted.
    pub fn show(&mut self, block: u64, symptom: Symptom) -> bool {
        self.reads_left(block, symptom).map(|left| *left = left.map(|reads| reads - 1)).is_some()
    }

    /// The blocks that have this fault.
    pub fn blocks_with(&self, kind: FaultKind) -> Vec<u64> {
        let each = self.at.iter().flat_map(|(&block, kinds)| kinds.iter().map(move |&other| (block, other)));
        each.filter(|&(_, other)| other == kind).map(|(block, _)| block).collect()
    }

    /// Whether the block has this fault, which happens only once.
    pub fn take(&mut self, block: u64, kind: FaultKind) -> bool {
        let Some(kinds) = self.at.get_mut(&block) else { return false };
        kinds.iter().position(|&other| other == kind).map(|index| kinds.remove(index)).is_some()
    }

    /// Whether a mark that is written now, before this block, fails.
    pub fn spoils_mark(&mut self, block: u64) -> bool {
        for kind in self.at.get_mut(&block).into_iter().flatten() {
            if let FaultKind::BadMark(to_go) = kind {
                *to_go = to_go.saturating_sub(1);
            }
        }
        self.take(block, FaultKind::BadMark(0))
    }

    /// Damages one reading of a block. With `track_known`, NRZI can do without one track.
    pub fn read(&mut self, block: u64, density: Density, track_known: bool, signal: &mut Signal) -> Verdict {
        let mut verdict = Verdict::default();
        let mut lost_tracks = 0;
        for kind in self.at.get_mut(&block).into_iter().flatten() {
            self.reads += 1;
            let variant = match kind {
                FaultKind::Bad => 0,
                FaultKind::Forward if !signal.reversed => 0,
                FaultKind::Flaky => self.reads,
                FaultKind::Transient(left @ 1..) => {
                    *left -= 1;
                    self.reads
                }
                FaultKind::DeadTrack(track) => {
                    lost_tracks |= 1 << (*track).min(8);
                    continue;
                }
                _ => continue,
            };
            let seed = self.seed ^ block.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ variant << 40;
            verdict.dead_tracks |= drop_out(signal, &mut fastrand::Rng::with_seed(seed));
            verdict.hard = true;
        }
        verdict.dead_tracks |= lost_tracks;
        if lost_tracks.count_ones() > density.correctable_tracks(track_known) {
            verdict.hard |= erase_tracks(signal, lost_tracks);
        } else {
            verdict.corrected = lost_tracks != 0 && !verdict.hard;
        }
        if density == Density::Nrzi {
            verdict.dead_tracks = 0;
        }
        for (symptom, frames) in [(Symptom::Short, signal.len() / 2), (Symptom::Silent, 0)] {
            if self.show(block, symptom) {
                let first = if signal.reversed { signal.len() - frames } else { 0 };
                *signal = signal.part(first..first + frames);
                verdict = Verdict { dead_tracks: verdict.dead_tracks, ..Verdict::HARD };
            }
        }
        verdict
    }
}

/// Track 0 is the most significant bit.
pub(crate) fn frame_bits(tracks: u16) -> u16 {
    u16::from((tracks as u8).reverse_bits()) | tracks & PARITY
}

/// A speck lifts three adjacent tracks off the head for a few frames. Returns the tracks.
fn drop_out(signal: &mut Signal, random: &mut fastrand::Rng) -> u16 {
    let tracks: u16 = 0b111 << random.u8(0..=6);
    let length = random.usize(3..=BURST).min(signal.len());
    let first = random.usize(0..=signal.len() - length);
    let bits = frame_bits(tracks);
    for index in first..first + length {
        // The first frame loses all three, so that the damage is never on one track alone.
        let wrong = if index == first { bits } else { random.u16(..) & bits };
        signal.set_frame(index, signal.frame(index) ^ wrong);
    }
    tracks
}

/// Returns whether the tracks held anything.
fn erase_tracks(signal: &mut Signal, tracks: u16) -> bool {
    let bits = frame_bits(tracks);
    let mut lost = 0;
    for index in 0..signal.len() {
        let frame = signal.frame(index);
        lost |= frame & bits;
        signal.set_frame(index, frame & !bits);
    }
    for check in signal.checks.iter_mut().flatten() {
        lost |= *check & bits;
        *check &= !bits;
    }
    lost != 0
}
