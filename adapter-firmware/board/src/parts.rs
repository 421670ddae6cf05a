//! What each part does: its pins, and the limits that the checks, budgets and rig work to.

/// What a pin does electrically.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A logic input.
    Input,
    /// A push-pull output.
    Output,
    /// A push-pull output that can be switched off.
    TriState,
    /// An output that only pulls low.
    OpenDrain,
    /// A GPIO that is an input or an output by turns.
    Bidirectional,
    /// A supply or ground pin.
    Power,
    /// A contact, or the end of a passive component.
    Passive,
}

impl Role {
    /// Whether the pin can set its net's level.
    pub fn drives(self) -> bool {
        matches!(self, Self::Output | Self::TriState | Self::OpenDrain)
    }
}

/// What a part does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// The Raspberry Pi Pico.
    Pico,
    /// Six Schmitt-trigger inverters.
    Schmitt,
    /// Three NAND gates of three inputs.
    Nand,
    /// A decoder of three lines to eight.
    Decoder,
    /// Four two-way selectors with tri-state outputs.
    Selector,
    /// Eight transparent latches.
    Latch,
    /// A serial-in shift register with an output register.
    ShiftOut,
    /// A parallel-in shift register.
    ShiftIn,
    /// Four tri-state buffers, each with its own enable.
    Driver,
    /// A reset for when a supply sags.
    Supervisor,
    /// The 5 V converter.
    Converter,
    /// A resistor.
    Resistor {
        /// Its resistance.
        ohms: u32,
    },
    /// A capacitor.
    Capacitor {
        /// Its capacitance.
        picofarads: u32,
    },
    /// A cable header.
    Header,
    /// An array of ESD diodes.
    Protection,
    /// A diode or a lamp.
    Diode,
    /// A fuse or an inductor.
    Conductor,
    /// A part that no signal passes through.
    Other,
}

/// A type of part.
#[derive(Clone, Copy, Debug)]
pub struct Kind {
    /// What it does.
    pub function: Function,
    /// Pin names from pin 1 on. A mark gives the role: `<` input, `>` output, `~` tri-state,
    /// `_` open drain, `=` bidirectional, `+` power.
    pinout: &'static str,
    /// The least and greatest delay from any input to an output.
    pub delay_ns: (u32, u32),
    /// What an output can sink.
    pub sink_ma: u32,
    /// The greatest supply current, without loads.
    pub supply_ma: u32,
}

const fn chip(
    function: Function,
    pinout: &'static str,
    delay_ns: (u32, u32),
    sink_ma: u32,
    supply_ma: u32,
) -> Kind {
    Kind { function, pinout, delay_ns, sink_ma, supply_ma }
}

/// The voltage at a supervisor's SENSE pin below which it trips.
pub const SENSE_VOLTS: f64 = 0.405;

const PICO_PINS: &str = "=GP0 =GP1 +GND =GP2 =GP3 =GP4 =GP5 +GND =GP6 =GP7 =GP8 <GP9 +GND <GP10 <GP11 <GP12 <GP13 \
                         +GND <GP14 <GP15 >GP16 >GP17 +GND >GP18 >GP19 >GP20 <GP21 +GND >GP22 RUN >GP26 >GP27 AGND \
                         >GP28 VREF +3V3 3V3_EN +GND VSYS VBUS";
const SCHMITT_PINS: &str = "<1A >1Y <2A >2Y <3A >3Y +GND >4Y <4A >5Y <5A >6Y <6A +VCC";
const NAND_PINS: &str = "<1A <1B <2A <2B <2C >2Y +GND >3Y <3A <3B <3C >1Y <1C +VCC";
const DECODER_PINS: &str = "<A0 <A1 <A2 <E1_N <E2_N <E3 >Y7 +GND >Y6 >Y5 >Y4 >Y3 >Y2 >Y1 >Y0 +VCC";
const SELECTOR_PINS: &str = "<S <1I0 <1I1 ~1Y <2I0 <2I1 ~2Y +GND ~3Y <3I1 <3I0 ~4Y <4I1 <4I0 <OE_N +VCC";
const LATCH_PINS: &str =
    "<OE_N <D0 <D1 <D2 <D3 <D4 <D5 <D6 <D7 +GND <LE ~Q7 ~Q6 ~Q5 ~Q4 ~Q3 ~Q2 ~Q1 ~Q0 +VCC";
const SHIFT_OUT_PINS: &str = "~Q1 ~Q2 ~Q3 ~Q4 ~Q5 ~Q6 ~Q7 +GND >SOUT <CLR_N <SRCLK <RCLK <OE_N <SER ~Q0 +VCC";
const SHIFT_IN_PINS: &str = "<LOAD_N <CLK <D4 <D5 <D6 <D7 >Q7_N +GND >Q7 <SER <D0 <D1 <D2 <D3 <INH +VCC";
/// The outputs count as open drains because a check holds every A input to ground.
const DRIVER_PINS: &str = "<1OE_N <1A _1Y <2OE_N <2A _2Y +GND _3Y <3A <3OE_N _4Y <4A <4OE_N +VCC";

/// The chips, by their value in the schematic. The Pico's delay is that of a pad, in either direction.
pub(crate) const CHIPS: [(&str, Kind); 10] = [
    ("Raspberry Pi Pico", chip(Function::Pico, PICO_PINS, (1, 8), 4, 60)),
    ("74LVC14A", chip(Function::Schmitt, SCHMITT_PINS, (1, 8), 24, 2)),
    ("74LVC10A", chip(Function::Nand, NAND_PINS, (1, 7), 24, 1)),
    ("74LVC138A", chip(Function::Decoder, DECODER_PINS, (1, 8), 24, 1)),
    ("74LVC257A", chip(Function::Selector, SELECTOR_PINS, (1, 9), 24, 2)),
    ("74LVC573A", chip(Function::Latch, LATCH_PINS, (1, 9), 24, 1)),
    ("74LVC595A", chip(Function::ShiftOut, SHIFT_OUT_PINS, (1, 10), 24, 2)),
    ("74LV165A", chip(Function::ShiftIn, SHIFT_IN_PINS, (2, 25), 6, 2)),
    ("74LVTH125", chip(Function::Driver, DRIVER_PINS, (1, 7), 64, 7)),
    ("TPS3808G01", chip(Function::Supervisor, "_RESET_N +GND <MR_N CT <SENSE +VCC", (20_000, 20_000), 1, 0)),
];

impl Kind {
    pub(crate) fn of(reference: &str, value: &str) -> Option<Self> {
        if let Some((_, kind)) = CHIPS.iter().find(|(name, _)| *name == value) {
            return Some(*kind);
        }
        let function = match reference.trim_end_matches(|letter: char| letter.is_ascii_digit()) {
            "R" => Function::Resistor { ohms: quantity(value, &[('k', 1e3)])? },
            "C" => {
                Function::Capacitor { picofarads: quantity(value, &[('p', 1.0), ('n', 1e3), ('u', 1e6)])? }
            }
            "J" if value.ends_with("keyed") => Function::Header,
            "D" if value == "SRV05-4" => Function::Protection,
            "D" => Function::Diode,
            "F" | "L" => Function::Conductor,
            "U" if value == "TPS5430" => Function::Converter,
            "J" | "JP" | "TP" | "H" | "FID" => Function::Other,
            _ => return None,
        };
        Some(chip(function, if function == Function::Diode { "K A" } else { "" }, (0, 0), 0, 0))
    }

    pub(crate) fn pin(&self, number: usize) -> (String, Role) {
        let word = number.checked_sub(1).and_then(|index| self.pinout.split_whitespace().nth(index));
        let Some(word) = word else { return (number.to_string(), Role::Passive) };
        let role = match word.as_bytes()[0] {
            b'<' => Role::Input,
            b'>' => Role::Output,
            b'~' => Role::TriState,
            b'_' => Role::OpenDrain,
            b'=' => Role::Bidirectional,
            b'+' => Role::Power,
            _ => return (word.to_owned(), Role::Passive),
        };
        (word[1..].to_owned(), role)
    }
}

/// Reads a value such as `4k7`, whose letter stands for the decimal point.
fn quantity(value: &str, letters: &[(char, f64)]) -> Option<u32> {
    let value = value.split(' ').next()?;
    let (letter, scale) = letters.iter().find(|(letter, _)| value.contains(*letter)).unwrap_or(&('.', 1.0));
    Some((value.replace(*letter, ".").parse::<f64>().ok()? * scale).round() as u32)
}
