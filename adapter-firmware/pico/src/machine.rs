//! State machine 0 of a PIO block, with its program changed at will.

use core::ops::Deref;

use pio::Program;
use rp2040_hal::pac::pio0::{RegisterBlock, SM};

/// The last instruction slot, where an idle machine waits for a flag that nothing raises.
const PARK: u16 = 31;

/// The opcode of one instruction.
macro_rules! op {
    ($text:literal) => {
        pio::pio_asm!($text).program.code[0]
    };
}
pub(crate) use op;

/// A state machine that is always enabled, so that it always owns its pins.
pub struct Machine<B>(B);

impl<B: Deref<Target = RegisterBlock>> Machine<B> {
    /// Takes a block that is fresh out of reset.
    pub fn new(block: B) -> Self {
        let machine = Self(block);
        machine.store(PARK.into(), op!("wait 1 irq 7"));
        machine.park();
        // SAFETY: enables state machine 0, which is parked.
        machine.0.ctrl().write(|w| unsafe { w.sm_enable().bits(1) });
        machine
    }

    /// Its own registers.
    pub fn registers(&self) -> &SM {
        self.0.sm(0)
    }

    fn store(&self, slot: usize, opcode: u16) {
        // SAFETY: any opcode is valid.
        self.0.instr_mem(slot).write(|w| unsafe { w.bits(opcode.into()) });
    }

    /// Runs one instruction at once.
    pub fn execute(&self, opcode: u16) {
        // SAFETY: any opcode is valid.
        self.registers().sm_instr().write(|w| unsafe { w.bits(opcode.into()) });
    }

    /// Stops the program. A jump's opcode is its target.
    pub fn park(&self) {
        self.execute(PARK);
    }

    /// Empties both queues and the input shift register.
    pub fn clear(&self) {
        for join in [true, false] {
            self.registers().sm_shiftctrl().modify(|_, w| w.fjoin_rx().bit(join));
        }
        self.execute(op!("mov isr, null"));
    }

    /// Starts a program on a parked machine. `jmp pin` tests `pin`.
    pub fn run(&self, program: &Program<32>, pin: u8) {
        for (slot, &opcode) in program.code.iter().enumerate() {
            self.store(slot, opcode);
        }
        let wrap = program.wrap;
        // SAFETY: all three are five-bit numbers.
        self.registers().sm_execctrl().write(|w| unsafe {
            w.wrap_top().bits(wrap.source).wrap_bottom().bits(wrap.target).jmp_pin().bits(pin)
        });
        self.execute(0);
    }

    /// Queues a word for the program. There is room for four.
    pub fn put(&self, word: u32) {
        // SAFETY: any word is valid.
        self.0.txf(0).write(|w| unsafe { w.bits(word) });
    }

    /// The program's oldest word.
    pub fn take(&self) -> Option<u32> {
        (self.0.fstat().read().rxempty().bits() & 1 == 0).then(|| self.0.rxf(0).read().bits())
    }

    /// Whether the program has found its queue full since the last call.
    pub fn take_overflow(&self) -> bool {
        let overflowed = self.0.fdebug().read().rxstall().bits() & 1 != 0;
        // SAFETY: writing a 1 clears the flag.
        self.0.fdebug().write(|w| unsafe { w.rxstall().bits(1) });
        overflowed
    }
}
