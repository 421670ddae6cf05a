//! One pass over the start of a reel, and what its timing says.

use std::time::Duration;

use tapebridge_protocol::PertecIn;

use crate::{BlankEvidence, Block, Density, Error, Found, ReadAhead, Result, Tape};

/// Enough to time, and to pass the labels of a labelled reel.
const ITEMS: usize = 120;
const FEWEST_BLOCKS: usize = 4;
/// The speeds that half-inch drives were made with, and how far one may be from its own.
const USUAL_IPS: [f64; 9] = [12.5, 18.75, 25.0, 37.5, 45.0, 50.0, 75.0, 100.0, 125.0];
const TOLERANCE: f64 = 0.05;
/// A nominal gap is as long as 480 bytes at 800 bpi, 960 at 1600, and about 1,900 at 3200 and 6250.
const NRZI_GAP_BYTES: f64 = 700.0;
const PE_GAP_BYTES: f64 = 1_500.0;

#[derive(PartialEq, Eq)]
pub enum Item {
    /// By its CRC.
    Good(u32),
    Bad,
    Mark,
}

impl Item {
    pub fn of(found: &Found) -> Option<Self> {
        match found {
            Found::Block(block) if block.is_good() => Some(Self::Good(crc32fast::hash(&block.data))),
            Found::Block(_) => Some(Self::Bad),
            Found::Mark => Some(Self::Mark),
            _ => None,
        }
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        self == other || matches!((self, other), (Self::Bad, Self::Good(_)) | (Self::Good(_), Self::Bad))
    }
}

#[derive(Default)]
pub struct Sample {
    pub items: Vec<Item>,
    /// The status lines after the last good block.
    pub pins: PertecIn,
    /// Every good block came with an LRC that fits it.
    pub real_checks: bool,
    pub blank: Option<BlankEvidence>,
    /// How long the drive was busy over a middling good block.
    pub block_seconds: f64,
    shown_density: Option<Density>,
    burst: bool,
    /// P2 pin 16 came with later blocks too, so it says nothing of a burst.
    holds_ident: bool,
    timed_bytes: f64,
    timed: Duration,
    gaps: Vec<Duration>,
    idles: Vec<Duration>,
}

fn median(values: &[Duration]) -> Option<Duration> {
    let mut sorted = values.to_vec();
    sorted.sort();
    sorted.get(sorted.len() / 2).copied()
}

fn has_fitting_lrc(block: &Block) -> bool {
    block
        .check_characters
        .is_some_and(|checks| block.frames().fold(checks.crc, |lrc, frame| lrc ^ frame) == checks.lrc)
}

impl Sample {
    /// Rewinds and reads `count` items, or else as many as it needs.
    pub fn take(tape: &mut Tape, count: Option<usize>) -> Result<Self> {
        tape.rewind()?;
        // A drive that cannot be stopped must not be sent into blank tape.
        let may_overrun = tape.drive.profile.aborts;
        tape.set_read_ahead(match count {
            _ if !may_overrun => ReadAhead::File,
            count => ReadAhead::Items(count.unwrap_or(ITEMS) as u64),
        });
        let mut sample = Self { real_checks: true, ..Self::default() };
        let mut busy = Vec::new();
        while sample.items.len() < count.unwrap_or(ITEMS)
            && (may_overrun || !sample.items.ends_with(&[Item::Mark, Item::Mark]))
        {
            let found = tape.read()?;
            let Some(item) = Item::of(&found) else { break };
            if tape.drive.last.pulses & PertecIn::FID.bits() != 0 {
                sample.burst |= sample.items.is_empty();
                sample.holds_ident |= !sample.items.is_empty();
            }
            if let (Found::Block(block), Item::Good(_)) = (&found, &item) {
                sample.note(tape, block);
                busy.push(Duration::from_micros(tape.drive.last.active_us.into()));
            }
            sample.items.push(item);
        }
        sample.blank = tape.blank_evidence();
        tape.stop_reading()?;
        tape.set_read_ahead(ReadAhead::Off);
        sample.block_seconds = median(&busy).unwrap_or_default().as_secs_f64();
        if busy.len() < FEWEST_BLOCKS { Err(Error::TooFewBlocks(busy.len())) } else { Ok(sample) }
    }

    fn note(&mut self, tape: &Tape, block: &Block) {
        self.pins = PertecIn::from_bits_retain(tape.drive.last.lines);
        self.real_checks &= has_fitting_lrc(block);
        self.shown_density = tape.density();
        let Some(timing) = tape.timing() else { return };
        self.timed_bytes += f64::from(timing.sample_bytes);
        self.timed += timing.sample;
        if matches!(self.items.last(), Some(Item::Good(_))) {
            self.gaps.extend(timing.gap);
            self.idles.extend(timing.idle);
        }
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        self.items.len() == other.items.len()
            && self.items.iter().zip(&other.items).all(|(own, other)| own.agrees_with(other))
    }

    /// How long the adapter mostly waited between one block and the next command.
    pub fn usual_idle(&self) -> Option<Duration> {
        median(&self.idles)
    }

    /// Bytes a second.
    pub fn rate(&self) -> Option<f64> {
        (self.timed_bytes >= 1000.0 && !self.timed.is_zero())
            .then(|| self.timed_bytes / self.timed.as_secs_f64())
    }

    /// The usual speed that gives the rate at this density.
    pub fn speed(&self, density: Density) -> Option<f64> {
        let ips = self.rate()? / f64::from(density.bpi());
        USUAL_IPS.into_iter().find(|usual| (ips / usual - 1.0).abs() <= TOLERANCE)
    }

    /// The reel's density, and how that is known.
    pub fn density(&self) -> Option<(Density, &'static str)> {
        if let Some(shown) = self.shown_density {
            return Some((shown, "as the cable shows"));
        }
        let inferred = match self.rate()? * median(&self.gaps)?.as_secs_f64() {
            ..NRZI_GAP_BYTES => (Density::Nrzi, "by the length of its gaps"),
            ..PE_GAP_BYTES => (Density::Pe, "by the length of its gaps"),
            _ if self.holds_ident => return None,
            // 3200 bpi has no identification burst (Cipher F880, IDENT).
            _ if self.burst => (Density::Gcr, "by the length of its gaps, and its identification burst"),
            _ => (Density::DoublePe, "by the length of its gaps, and its lack of an identification burst"),
        };
        self.speed(inferred.0).map(|_| inferred)
    }
}
