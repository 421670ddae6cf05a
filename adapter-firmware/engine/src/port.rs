//! What the engine needs from the hardware.

use tapebridge_protocol::{Cable, board_test::Step};

/// The bits of a frame as the port passes it, 1 for asserted. Bits 0 to 7 are the byte, so that
/// the cable's data bit 0 is bit 7 here.
pub mod frame {
    /// The parity line.
    pub const PARITY: u16 = 1 << 8;
    /// Received: FID was asserted at the strobe. Always 0 on STC.
    pub const GATED: u16 = 1 << 9;
    /// Received: FDBY or BUSY was asserted at the strobe.
    pub const BUSY: u16 = 1 << 10;
    /// Sent: the last frame of the block, which goes with FLWD, or with STOP in place of TRAK.
    pub const LAST: u16 = 1 << 9;
}

/// The levels of the lines that the drive can assert, 1 for asserted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Levels {
    /// `PertecIn` or `StcIn`, and `AdapterStatus::TERMINATOR_POWER` and `WRITE_BLOCKED`.
    pub lines: u32,
    /// ERRMX0 to ERRMX7 as bits 0 to 7, and ERRMXP as bit 8. Zero on Pertec.
    pub multiplex: u16,
    /// The read data lines, as a frame. Meaningful only while no handshake is running.
    pub data: u16,
}

/// A byte handshake that the port runs by itself, faster than the engine could.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Handshake {
    /// Take a frame at each FRSTR; or at each TREQ, answered with TRAK.
    Read,
    /// Pertec: show the first frame at once and the next after each FDWDS; ignore FRSTR.
    /// STC: answer each TREQ with a frame and TRAK, driving the bus only under RECV.
    Write,
    /// STC: answer BLOCK with STOP, within 2 us and for at least 1 us. Pertec: nothing.
    Space,
    /// Pertec: hold the one frame that is sent on the write lines, with FLWD, and take frames as `Read`.
    Loopback,
}

/// The adapter's hardware, or a model of it. No method waits for the drive.
pub trait Port {
    /// The time since power-on.
    fn now_us(&mut self) -> u64;

    /// Waits at least this long: a few microseconds at most.
    fn delay_ns(&mut self, duration: u32);

    /// Releases every line of both cables, then makes the other methods refer to `cable`.
    fn connect(&mut self, cable: Option<Cable>);

    /// Asserts exactly these `PertecOut` or `StcOut` lines, and returns once they are on the cable.
    fn drive(&mut self, lines: u32);

    /// Drives `during` for at least `width_ns`, then `after`. A port whose `drive` is slow should
    /// time this in hardware: one strobe has to be between 1.0 and 1.2 us wide.
    fn pulse(&mut self, during: u32, width_ns: u32, after: u32) {
        self.drive(during);
        self.delay_ns(width_ns);
        self.drive(after);
    }

    /// Samples the drive's lines. Without terminator power they mean nothing.
    fn sense(&mut self) -> Levels;

    /// Sets the outputs of the connected cable to one step of the board test, samples the inputs whether
    /// or not the terminators have power, and releases the command lines and handshakes.
    fn test_step(&mut self, cable: Cable, step: &Step) -> Levels;

    /// Samples the STC multiplex bus alone, where that is quicker.
    fn multiplex(&mut self) -> u16 {
        self.sense().multiplex
    }

    /// Whether FDBY or BUSY is asserted. Called in a tight loop, so it should be cheap.
    fn is_busy(&mut self) -> bool;

    /// Which of these lines became asserted, however briefly, since the last call: FDBY, FHER,
    /// FCER, FFMK and FID; or BUSY, BLOCK and ENDATP.
    fn take_pulses(&mut self) -> u32;

    /// Starts a handshake with empty queues.
    fn begin(&mut self, handshake: Handshake);

    /// Moves the oldest received frames to `frames` and returns how many. Zero means none is left.
    fn receive(&mut self, frames: &mut [u16]) -> usize;

    /// Queues as many of `frames` as fit and returns how many. The queue must hold enough to last
    /// from one [`Engine::poll`](crate::Engine::poll) to the next.
    fn send(&mut self, frames: &[u16]) -> usize;

    /// Ends the handshake and releases its lines. Returns false if a received frame was lost, the
    /// drive asked for a frame when none was queued, or a queued frame was not taken. For
    /// `Loopback` only the first need be checked.
    fn end(&mut self) -> bool;
}
