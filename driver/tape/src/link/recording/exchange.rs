//! What each drive was told and what it answered, with nothing of how the adapter was spoken to.

use std::{
    collections::HashMap,
    io::{self, Read, Seek, SeekFrom, Write},
};

use tapebridge_protocol::{Action, Cable, Cycle, Ending, Fate, PertecOut, StcOut, Transfer};
use tempfile::SpooledTempFile;

use super::traffic::{Answer, Queued};
use crate::{Direction, Findings, profile::Family, status::roles};

/// A reel of 3,600 ft has room for 144,000 gaps.
const MOST_EXCHANGES: usize = 400_000;
/// More data than this waits in a temporary file.
const DATA_IN_MEMORY: usize = 4 << 20;
/// Any drive takes longer than this over the 15 ft of blank tape after which it gives up.
const BLANK_TAPE_US: u32 = 1_200_000;
/// Anything shorter may be noise.
const SHORTEST_BLOCK: u32 = 12;
/// How many bytes of a block are kept at hand, to see whether another reading resembles it.
const SAMPLES: usize = 16;

// StorageTek 2920 Table 4-4.
const SNS: StcOut = StcOut::command(0b0011);
const RDF: StcOut = StcOut::command(0b0100);
const RDB: StcOut = StcOut::command(0b0101);
const WRT: StcOut = StcOut::command(0b0110);
const BSB: StcOut = StcOut::command(0b1001);
const FSB: StcOut = StcOut::command(0b1011);
const WTM: StcOut = StcOut::command(0b1100);
const ERG: StcOut = StcOut::command(0b1101);
const REW: StcOut = StcOut::command(0b1110);

/// What a command does to the place of the head.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Motion {
    Still,
    /// It reads or spaces over one block or mark.
    Pass {
        is_reverse: bool,
    },
    Search,
    Rewind,
    Write(Written),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Written {
    Block,
    Mark,
    Gap,
}

impl Motion {
    pub fn of(cycle: &Cycle) -> Self {
        // The lines of a test or a sense command may be those of a read or write, but only a command
        // that is meant for the tape waits for the drive to be ready.
        let ready = roles(cycle.cable).online | roles(cycle.cable).ready;
        let stc = StcOut::from_bits_retain(cycle.lines) & StcOut::COMMAND;
        let has = |line: PertecOut| cycle.lines & line.bits() != 0;
        match (cycle.cable, cycle.action) {
            (Cable::Pertec, Action::Rewind) => Self::Rewind,
            (Cable::Stc, Action::Command) if stc == REW => Self::Rewind,
            (_, action) if action != Action::Command || cycle.require & ready != ready => Self::Still,
            (Cable::Stc, _) => match stc {
                RDF | FSB => Self::Pass { is_reverse: false },
                RDB | BSB => Self::Pass { is_reverse: true },
                WRT => Self::Write(Written::Block),
                WTM => Self::Write(Written::Mark),
                ERG => Self::Write(Written::Gap),
                _ => Self::Search,
            },
            _ if has(PertecOut::FWRT) && has(PertecOut::FERASE) => Self::Write(Written::Gap),
            _ if has(PertecOut::FWRT) && has(PertecOut::FWFM) => Self::Write(Written::Mark),
            _ if has(PertecOut::FWRT) => Self::Write(Written::Block),
            _ if has(PertecOut::FWFM) => Self::Search,
            _ => Self::Pass { is_reverse: has(PertecOut::FREV) },
        }
    }

    pub fn direction(self) -> Direction {
        if self == (Self::Pass { is_reverse: true }) { Direction::Reverse } else { Direction::Forward }
    }
}

/// A cable and an address on it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Unit(u8, u32);

impl Unit {
    pub fn of(cycle: &Cycle) -> Self {
        let address =
            if cycle.cable == Cable::Stc { StcOut::ADDRESS.bits() } else { PertecOut::ADDRESS.bits() };
        Self(cycle.cable as u8, cycle.lines & address)
    }
}

/// What a drive can see of a cycle, less the speed, gap, threshold and density of its motion.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Told {
    pub motion: Motion,
    action: u8,
    transfer: u8,
    lines: u32,
    write_length: u32,
    write_crc: u32,
}

impl Told {
    /// A blanked recording knows only the length of a block that was written.
    pub fn new(queued: &Queued, is_blanked: bool) -> Self {
        let Queued { cycle, write_data, .. } = queued;
        let motion = Motion::of(cycle);
        let modifiers = match cycle.cable {
            _ if motion == Motion::Still => 0,
            Cable::Pertec => (PertecOut::FHISP | PertecOut::FLGAP | PertecOut::FTHR).bits(),
            Cable::Stc => (StcOut::DS0 | StcOut::DS1).bits(),
        };
        Self {
            motion,
            action: cycle.action as u8,
            transfer: cycle.transfer as u8,
            lines: cycle.lines & !modifiers,
            write_length: write_data.len() as u32,
            write_crc: if is_blanked && motion != Motion::Still { 0 } else { crc32fast::hash(write_data) },
        }
    }

    pub fn is_sample(self) -> bool {
        self.action == Action::Sample as u8
    }

    /// Whether the drive checks the block that it passes.
    pub fn checks_data(self) -> bool {
        self.transfer == Transfer::Skim as u8 || self.takes_data()
    }

    /// Whether the host gets the bytes that the drive sends.
    pub fn takes_data(self) -> bool {
        self.transfer == Transfer::Read as u8
    }

    /// Whether the answer is about the drive's last motion, as sense bytes are.
    pub fn asks_about_the_moment(self, cable: Cable) -> bool {
        self.checks_data()
            || self.transfer == Transfer::Space as u8
            || cable == Cable::Stc && StcOut::from_bits_retain(self.lines) & StcOut::COMMAND == SNS
    }
}

/// What the head came to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sighting {
    /// Blank tape or load point, or the drive failed.
    Nothing,
    Mark,
    /// A block whose data the host did not get.
    Unread,
    Failed(Outline),
    Clean(Outline),
}

/// Enough of a reading to compare it with another, whichever way each was read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Outline {
    length: u32,
    crc: u32,
    samples: [u8; SAMPLES],
}

impl Outline {
    fn of(data: &[u8]) -> Self {
        let samples =
            std::array::from_fn(|index| data.get(index * data.len() / SAMPLES).copied().unwrap_or(0));
        Self { length: data.len() as u32, crc: crc32fast::hash(data), samples }
    }

    pub fn may_be_noise(&self) -> bool {
        self.length < SHORTEST_BLOCK
    }

    pub fn resembles(&self, other: &Self) -> bool {
        let same = self.samples.iter().zip(other.samples).filter(|&(&own, other)| own == other).count();
        self.length == other.length && same * 2 > SAMPLES
    }
}

impl Sighting {
    pub fn of(cycle: &Cycle, answer: &Answer) -> Self {
        let Answer { ending, data, even } = answer;
        let roles = roles(cycle.cable);
        let findings = Findings::decode(ending, cycle.cable, Family::None);
        let there = roles.online | roles.ready | roles.busy;
        let has = |mask: u32| ending.status() & mask != 0;
        let found_no_block = has(roles.load_point) || has(roles.gave_up) && ending.active_us >= BLANK_TAPE_US;
        if ending.fate != Fate::Done || ending.status() & there != there || findings.reject.is_some() {
            Self::Nothing
        } else if has(roles.mark) && ending.length <= 2 {
            // Some formatters strobe the two frames of an NRZI mark out.
            Self::Mark
        } else if ending.length == 0 && found_no_block {
            Self::Nothing
        } else if cycle.transfer != Transfer::Read {
            Self::Unread
        } else {
            let mut data = data.clone();
            if Motion::of(cycle).direction() == Direction::Reverse {
                data.reverse();
            }
            let is_whole = ending.length > 0 && data.len() == ending.length as usize;
            let is_clean = is_whole && !findings.is_failure() && !even.contains(&true) && !has(roles.mark);
            if is_clean { Self::Clean(Outline::of(&data)) } else { Self::Failed(Outline::of(&data)) }
        }
    }
}

/// One repetition of a cycle that reached a drive.
pub struct Exchange {
    pub told: Told,
    pub ending: Ending,
    /// Only for [`Motion::Pass`].
    pub sighting: Sighting,
    stored_at: u64,
    data_length: u32,
    has_parity: bool,
}

/// The data of exchanges, each followed by a byte of parity for every frame if it had any.
pub struct DataStore(SpooledTempFile);

impl DataStore {
    pub fn answer(&mut self, exchange: &Exchange) -> io::Result<Answer> {
        let length = exchange.data_length as usize;
        let mut data = vec![0; length * (1 + usize::from(exchange.has_parity))];
        self.0.seek(SeekFrom::Start(exchange.stored_at))?;
        self.0.read_exact(&mut data)?;
        let even = data.drain(length..).map(|even| even != 0).collect();
        Ok(Answer { ending: exchange.ending, data, even })
    }
}

/// The exchanges of every drive, in order.
pub struct Transcript {
    pub units: HashMap<Unit, Vec<Exchange>>,
    pub data: DataStore,
    pub is_blanked: bool,
    count: usize,
    stored: u64,
}

impl Transcript {
    pub fn new(is_blanked: bool) -> Self {
        let data = DataStore(SpooledTempFile::new(DATA_IN_MEMORY));
        Self { units: HashMap::new(), data, is_blanked, count: 0, stored: 0 }
    }

    pub fn add(&mut self, queued: &Queued, answer: &Answer) -> io::Result<()> {
        if matches!(answer.ending.fate, Fate::Skipped | Fate::HostSilent) {
            return Ok(());
        } else if self.count == MOST_EXCHANGES {
            return Err(io::Error::other(format!("it has more than {MOST_EXCHANGES} commands")));
        }
        let told = Told::new(queued, self.is_blanked);
        let is_pass = matches!(told.motion, Motion::Pass { .. });
        let parity: Vec<u8> = answer.even.iter().map(|&even| even.into()).collect();
        self.data.0.write_all(&answer.data)?;
        self.data.0.write_all(&parity)?;
        self.units.entry(Unit::of(&queued.cycle)).or_default().push(Exchange {
            told,
            ending: answer.ending,
            sighting: if is_pass { Sighting::of(&queued.cycle, answer) } else { Sighting::Nothing },
            stored_at: self.stored,
            data_length: answer.data.len() as u32,
            has_parity: !parity.is_empty(),
        });
        self.count += 1;
        self.stored += (answer.data.len() + parity.len()) as u64;
        Ok(())
    }
}
