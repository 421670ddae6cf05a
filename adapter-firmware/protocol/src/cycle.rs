//! What the host asks the adapter to do on the cable.

use crate::{
    Cable, MAX_BLOCK, Malformed, PertecOut, StcOut,
    wire::{Fields, join, wire_enum},
};

wire_enum! {
    /// Which strobe a cycle gives.
    #[non_exhaustive]
    pub enum Action {
        /// None: address the unit and read its status.
        Sample = 0,
        /// FGO or START, then wait for the command to end.
        Command = 1,
        /// Drop FFEN, or pulse RESET.
        Reset = 2,
        /// Pertec: FREW.
        Rewind = 3,
        /// Pertec: FOFL.
        Offline = 4,
        /// Pertec: FOFL together with FREW, which some drives need in order to unload.
        RewindOffline = 5,
        /// Pertec: FLOL.
        Load = 6,
        /// Pertec: FGO to a drive in a wrap test, whose FDBY is only an echo and is ignored.
        /// `lines` may hold FREW, FOFL and FLOL.
        Probe = 7,
        /// Runs the [board test](crate::board_test), whose samples come back as a block that is read.
        BoardTest = 8,
    }
}

wire_enum! {
    /// What crosses the data lines during a command.
    #[non_exhaustive]
    pub enum Transfer {
        /// Nothing.
        None = 0,
        /// A block from the drive, passed to the host.
        Read = 1,
        /// A block from the drive, counted and dropped.
        Skim = 2,
        /// A block to the drive, from the `WriteData` requests that follow the cycle.
        Write = 3,
        /// Nothing, but on STC the first BLOCK pulse is answered with STOP.
        Space = 4,
        /// Pertec: one byte to the drive, while whatever it sends is passed to the host.
        Loopback = 5,
    }
}

wire_enum! {
    /// How soon after the last Pertec command a new one may go out.
    #[non_exhaustive]
    pub enum Pace {
        /// When FFBY has fallen.
        Formatter = 0,
        /// When FFBY has fallen or 3.5 ms have passed; once the unit has obeyed a command during FFBY,
        /// as `AtOnce`. Version 1 always waits, for up to 5 ms.
        Grace = 1,
        /// When FDBY has fallen.
        AtOnce = 2,
    }
}

/// One command on the cable, perhaps repeated. Every repetition has its own [`Ending`](crate::Ending).
///
/// Masks are over the status word: `PertecIn` or `StcIn`, and `AdapterStatus`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycle {
    /// The cable to use. The other one is released.
    pub cable: Cable,
    /// The strobe to give.
    pub action: Action,
    /// The data to move.
    pub transfer: Transfer,
    /// How soon to start.
    pub pace: Pace,
    /// Skip this cycle if the one before it halted.
    pub chained: bool,
    /// The cycle leaves the drive in a special mode: reset it if the host goes away before the next.
    pub reset_if_abandoned: bool,
    /// Version 2: wait for less than `room` while the session's blocks have been shorter.
    pub room_follows_blocks: bool,
    /// Address and command lines: `PertecOut` or `StcOut`, without strobes.
    pub lines: u32,
    /// How many times to run it, at least 1; exactly 1 with write data.
    pub repeat: u32,
    /// The length of the write data, or the length beyond which a read is aborted.
    pub length: u32,
    /// A read starts only when a block of this length would fit in the adapter.
    pub room: u32,
    /// Start only if all of these are asserted.
    pub require: u32,
    /// Halt if any of these is in the ending status.
    pub halt_on: u32,
    /// Halt unless all of these are in the ending status.
    pub expect: u32,
    /// Pertec: if any of these is in the ending status, fetch sense bytes before going on.
    pub sense_on: u32,
    /// Pertec: the command lines that fetch them. FWRT is not allowed.
    pub sense_lines: u32,
    /// The longest wait for the cable to be free, and then for FDBY.
    pub start_ms: u32,
    /// The longest time the drive may be busy without moving a byte.
    pub silence_ms: u32,
    /// The same, once the end-of-tape marker has been seen.
    pub past_end_ms: u32,
}

const CHAINED: u8 = 1;
const RESET_IF_ABANDONED: u8 = 2;
const ROOM_FOLLOWS_BLOCKS: u8 = 4;

impl Cycle {
    const LENGTH: usize = 53;

    /// A single cycle without data or masks, and with one second for each wait.
    pub const fn new(cable: Cable, action: Action, lines: u32) -> Self {
        Self {
            cable,
            action,
            transfer: Transfer::None,
            pace: Pace::Formatter,
            chained: false,
            reset_if_abandoned: false,
            room_follows_blocks: false,
            lines,
            repeat: 1,
            length: 0,
            room: 0,
            require: 0,
            halt_on: 0,
            expect: 0,
            sense_on: 0,
            sense_lines: 0,
            start_ms: 1000,
            silence_ms: 1000,
            past_end_ms: 1000,
        }
    }

    /// How many bytes of write data follow the cycle.
    pub const fn write_length(&self) -> u32 {
        if matches!(self.transfer, Transfer::Write | Transfer::Loopback) { self.length } else { 0 }
    }

    pub(crate) fn to_bytes(self) -> [u8; Self::LENGTH] {
        let flags = u8::from(self.chained) * CHAINED
            + u8::from(self.reset_if_abandoned) * RESET_IF_ABANDONED
            + u8::from(self.room_follows_blocks) * ROOM_FOLLOWS_BLOCKS;
        join![Self::LENGTH;
            [self.cable as u8, self.action as u8, self.transfer as u8, self.pace as u8, flags],
            self.lines.to_le_bytes(),
            self.repeat.to_le_bytes(),
            self.length.to_le_bytes(),
            self.room.to_le_bytes(),
            self.require.to_le_bytes(),
            self.halt_on.to_le_bytes(),
            self.expect.to_le_bytes(),
            self.sense_on.to_le_bytes(),
            self.sense_lines.to_le_bytes(),
            self.start_ms.to_le_bytes(),
            self.silence_ms.to_le_bytes(),
            self.past_end_ms.to_le_bytes(),
        ]
    }

    pub(crate) fn parse(mut fields: Fields<'_>) -> Result<Self, Malformed> {
        let [cable, action, transfer, pace, flags] = fields.array()?;
        let cycle = Self {
            cable: cable.try_into()?,
            action: action.try_into()?,
            transfer: transfer.try_into()?,
            pace: pace.try_into()?,
            chained: flags & CHAINED != 0,
            reset_if_abandoned: flags & RESET_IF_ABANDONED != 0,
            room_follows_blocks: flags & ROOM_FOLLOWS_BLOCKS != 0,
            lines: fields.u32()?,
            repeat: fields.u32()?,
            length: fields.u32()?,
            room: fields.u32()?,
            require: fields.u32()?,
            halt_on: fields.u32()?,
            expect: fields.u32()?,
            sense_on: fields.u32()?,
            sense_lines: fields.u32()?,
            start_ms: fields.u32()?,
            silence_ms: fields.u32()?,
            past_end_ms: fields.u32()?,
        };
        let known_flags = flags & !(CHAINED | RESET_IF_ABANDONED | ROOM_FOLLOWS_BLOCKS) == 0;
        if known_flags && cycle.fits_cable() && cycle.has_sound_counts() {
            Ok(cycle)
        } else {
            Err(Malformed::Field)
        }
    }

    fn fits_cable(&self) -> bool {
        match self.cable {
            Cable::Pertec => {
                let mut allowed = PertecOut::COMMAND | PertecOut::ADDRESS;
                allowed
                    .set(PertecOut::FREW | PertecOut::FOFL | PertecOut::FLOL, self.action == Action::Probe);
                self.lines & !allowed.bits() == 0
                    && self.sense_lines & !(PertecOut::COMMAND - PertecOut::FWRT).bits() == 0
            }
            Cable::Stc => {
                self.lines & !(StcOut::all() - StcOut::START - StcOut::RESET).bits() == 0
                    && matches!(
                        self.action,
                        Action::Sample | Action::Command | Action::Reset | Action::BoardTest
                    )
                    && self.transfer != Transfer::Loopback
                    && self.sense_on == 0
            }
        }
    }

    fn has_sound_counts(&self) -> bool {
        let counts = match self.transfer {
            Transfer::Write => self.repeat == 1 && self.length > 0,
            Transfer::Loopback => self.repeat == 1 && self.length == 1,
            _ => self.repeat > 0,
        };
        let suits_action = match self.action {
            Action::Command => true,
            Action::BoardTest => self.transfer == Transfer::Read && self.lines == 0,
            _ => self.transfer == Transfer::None,
        };
        counts && self.length.max(self.room) <= MAX_BLOCK && suits_action
    }
}
