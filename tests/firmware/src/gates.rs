//! The truth table of each kind of chip.

use tapebridge_board::parts::Function;

/// What a chip does to its outputs, a bit each. An output in neither set is off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Outputs {
    pub low: u32,
    pub high: u32,
}

impl Outputs {
    pub fn push_pull(levels: u32, enabled: u32) -> Self {
        Self { low: !levels & enabled, high: levels & enabled }
    }
}

/// A chip's input and output pins, in the order of the bits that [`Gate::react`] takes and gives.
pub fn pin_names(function: Function) -> Option<(&'static str, &'static str)> {
    Some(match function {
        Function::Schmitt => ("1A 2A 3A 4A 5A 6A", "1Y 2Y 3Y 4Y 5Y 6Y"),
        Function::Nand => ("1A 2A 3A 1B 2B 3B 1C 2C 3C", "1Y 2Y 3Y"),
        Function::Decoder => ("A0 A1 A2 E1_N E2_N E3", "Y0 Y1 Y2 Y3 Y4 Y5 Y6 Y7"),
        Function::Supervisor => ("SENSE MR_N", "RESET_N"),
        Function::Selector => ("1I0 2I0 3I0 4I0 1I1 2I1 3I1 4I1 S OE_N", "1Y 2Y 3Y 4Y"),
        Function::Latch => ("D0 D1 D2 D3 D4 D5 D6 D7 LE OE_N", "Q0 Q1 Q2 Q3 Q4 Q5 Q6 Q7"),
        Function::ShiftOut => ("SER SRCLK RCLK CLR_N OE_N", "Q0 Q1 Q2 Q3 Q4 Q5 Q6 Q7 SOUT"),
        Function::ShiftIn => ("D0 D1 D2 D3 D4 D5 D6 D7 SER CLK INH LOAD_N", "Q7 Q7_N"),
        Function::Driver => ("1A 2A 3A 4A 1OE_N 2OE_N 3OE_N 4OE_N", "1Y 2Y 3Y 4Y"),
        _ => return None,
    })
}

/// No register may see a clock edge sooner than this after its last clock edge or serial bit.
const SET_UP: u64 = 12;

/// A chip's state. Registers start at zero, which asserts every line: the worst they can wake with.
pub struct Gate {
    function: Function,
    inputs: u32,
    shifted: u8,
    held: u8,
    /// When a clock or serial input last changed.
    stirred: u64,
    /// A clock edge has come too soon.
    pub hurried: bool,
}

impl Gate {
    pub fn new(function: Function, inputs: u32) -> Self {
        Self { function, inputs, shifted: 0, held: 0, stirred: 0, hurried: false }
    }

    fn time(&mut self, now: u64, changed: u32, clocks: u32, serial: u32) {
        self.hurried |= changed & clocks != 0 && now - self.stirred < SET_UP;
        if changed & (clocks | serial) != 0 {
            self.stirred = now;
        }
    }

    /// Flips the `changed` inputs.
    pub fn react(&mut self, now: u64, changed: u32) -> Outputs {
        self.inputs ^= changed;
        let inputs = self.inputs;
        let high = |bit: u32| inputs >> bit & 1 == 1;
        let rose = |bit: u32| high(bit) && changed >> bit & 1 == 1;
        let unless = |bit: u32, outputs: u32| if high(bit) { 0 } else { outputs };
        match self.function {
            Function::Schmitt => Outputs::push_pull(!inputs, 0x3f),
            Function::Nand => Outputs::push_pull(!(inputs & inputs >> 3 & inputs >> 6), 0b111),
            Function::Decoder => Outputs::push_pull(!(u32::from(inputs >> 3 == 0b100) << (inputs & 7)), 0xff),
            Function::Supervisor => Outputs { low: u32::from(!(high(0) && high(1))), high: 0 },
            Function::Resistor { .. } => Outputs::push_pull(inputs, 1),
            Function::Selector => {
                Outputs::push_pull(if high(8) { inputs >> 4 } else { inputs }, unless(9, 0xf))
            }
            Function::Latch => {
                self.time(now, changed, 1 << 8, 0xff);
                if high(8) {
                    self.held = inputs as u8;
                }
                Outputs::push_pull(self.held.into(), unless(9, 0xff))
            }
            Function::ShiftOut => {
                self.time(now, changed, 0b110 & inputs, 0b111);
                if rose(2) {
                    self.held = self.shifted;
                }
                if !high(3) {
                    self.shifted = 0;
                } else if rose(1) {
                    self.shifted = self.shifted << 1 | u8::from(high(0));
                }
                Outputs::push_pull(
                    u32::from(self.held) | u32::from(self.shifted >> 7) << 8,
                    unless(4, 0xff) | 0x100,
                )
            }
            Function::ShiftIn => {
                if !high(11) {
                    self.shifted = inputs as u8;
                } else if rose(9) && !high(10) {
                    self.shifted = self.shifted << 1 | u8::from(high(8));
                }
                Outputs::push_pull(if self.shifted >> 7 == 1 { 0b01 } else { 0b10 }, 0b11)
            }
            Function::Driver => Outputs::push_pull(inputs, !inputs >> 4 & 0xf),
            _ => Outputs::default(),
        }
    }
}
