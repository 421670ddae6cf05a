//! The byte handshakes as PIO programs. A cycle is 8 ns.
//!
//! Each looks at its strobe a second time, at least 48 ns later, so that ringing is not counted.
//! After a false alarm it must not wait for the line to fall: the true strobe may have begun.
//! `set pins` takes 1 for TRAK and 2 for FLWD or STOP. A write ends by reporting the bit that
//! follows the last frame's LAST, and reports again if the drive goes on.
//! The cycle counts are in the board's timing budget.

use pio::{Program, pio_asm};
use tapebridge_engine::frame;

use crate::pins;

// The programs name pins by number, and take a received frame straight from the pins.
const _: () = {
    assert!(pins::STROBE == 11 && pins::DEMAND == 12 && pins::LAST == pins::ACK + 1);
    assert!(
        frame::GATED == 1 << (pins::GATE - pins::DATA) && frame::BUSY == 1 << (pins::ACTIVE - pins::DATA)
    );
    assert!(frame::LAST == 1 << 9);
};

/// A program, and the strobe that it watches.
pub type Handler = (Program<32>, u8);

/// Every program, assembled once.
pub struct Programs {
    pub pertec_read: Handler,
    pub pertec_write: Handler,
    pub stc_read: Handler,
    pub stc_write: Handler,
    pub stc_space: Handler,
}

impl Programs {
    pub fn new() -> Self {
        // Data is set up before FRSTR and held past it, so any moment inside the strobe will do.
        let pertec_read = pio_asm!(
            "   wait 0 gpio 11",
            "strobe:",
            "   wait 1 gpio 11 [5]",
            "   jmp pin, take",
            "   jmp strobe",
            "take:",
            "   in pins, 11",
            "   push noblock",
        );
        let pertec_write = pio_asm!(
            ".wrap_target",
            "   pull",
            "   out pins, 9",
            "   out x, 1",
            "   jmp !x, strobe",
            "   set pins, 2",
            "strobe:",
            "   wait 1 gpio 12 [5]",
            "   jmp pin, taken",
            "   jmp strobe",
            "taken:",
            "   jmp x--, last",
            "   wait 0 gpio 12",
            ".wrap",
            "last:",
            "   in osr, 1",
            "   push",
            "   wait 0 gpio 12",
            "after:",
            "   wait 1 gpio 12 [5]",
            "   jmp pin, unwanted",
            "   jmp after",
            "unwanted:",
            "   push",
            "   wait 1 irq 7",
        );
        // The 2925 wants TRAK no sooner than 100 ns after TREQ (StorageTek 2920 Table 4-14).
        let stc_read = pio_asm!(
            "top:",
            "   wait 1 gpio 11 [9]",
            "   jmp pin, take",
            "   jmp top",
            "take:",
            "   in pins, 11",
            "   push noblock",
            "   set pins, 1",
            "   wait 0 gpio 11",
            "   set pins, 0",
        );
        // Each frame goes out as soon as the last is taken, so it has settled long before TRAK.
        let stc_write = pio_asm!(
            ".wrap_target",
            "   pull",
            "   out pins, 9",
            "   out x, 1",
            "request:",
            "   wait 1 gpio 11 [10]",
            "   jmp pin, answer",
            "   jmp request",
            "answer:",
            "   jmp x--, last",
            "   set pins, 1",
            "   wait 0 gpio 11",
            "   set pins, 0",
            ".wrap",
            "last:",
            "   set pins, 2",
            "   wait 0 gpio 11",
            "   set pins, 0",
            "   in osr, 1",
            "   push",
            "   wait 1 irq 7",
        );
        // STOP lasts 1.5 us; section 4.4.10.2 asks for 1 us.
        let stc_space = pio_asm!(
            "   wait 0 gpio 12",
            "sensed:",
            "   wait 1 gpio 12 [5]",
            "   jmp pin, stop",
            "   jmp sensed",
            "stop:",
            "   set pins, 2",
            "   set x, 5",
            "hold:",
            "   jmp x--, hold [31]",
            "   set pins, 0",
        );
        Self {
            pertec_read: (pertec_read.program, pins::STROBE),
            pertec_write: (pertec_write.program, pins::DEMAND),
            stc_read: (stc_read.program, pins::STROBE),
            stc_write: (stc_write.program, pins::STROBE),
            stc_space: (stc_space.program, pins::DEMAND),
        }
    }
}
