//! What to buy: each part's pins, and the limits that the checks, budgets and rig work to.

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
    OpenCollector,
    /// A GPIO that is an input or an output by turns.
    Bidirectional,
    /// A supply or ground pin.
    Power,
    /// A contact, or the end of a passive component.
    Passive,
}

/// What a part does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// The Raspberry Pi Pico.
    Pico,
    /// Six Schmitt-trigger inverters.
    Schmitt,
    /// An open-drain NAND gate.
    Nand,
    /// Four two-way selectors with tri-state outputs.
    Selector,
    /// Eight transparent latches.
    Latch,
    /// A serial-in shift register with an output register.
    ShiftOut,
    /// A parallel-in shift register.
    ShiftIn,
    /// Two banks of four open-collector buffers.
    Driver,
    /// A reset for when the supply sags.
    Supervisor,
    /// One or more resistors of this many ohms with a common end.
    Resistors(u32),
    /// Eight pairs of resistors.
    Terminator {
        /// Ohms to the supply.
        up: u32,
        /// Ohms to ground.
        down: u32,
    },
    /// A cable header with this many pins.
    Header(usize),
    /// The supply's socket.
    Jack,
    /// A fuse that carries this many milliamps.
    Fuse(u32),
    /// A diode.
    Diode,
    /// A capacitor.
    Capacitor,
}

/// A type of part.
#[derive(Debug)]
pub struct Kind {
    /// What it does.
    pub function: Function,
    /// The letters of its designator.
    pub prefix: &'static str,
    /// Its marking on the schematic.
    pub value: &'static str,
    /// A maker and order number.
    pub order: &'static str,
    /// What it is, in enough detail to choose a substitute.
    pub description: &'static str,
    /// Its footprint in KiCad's library.
    pub footprint: &'static str,
    /// Pin names from pin 1 on. A mark gives the role: `<` input, `>` output, `~` tri-state,
    /// `_` open collector, `=` bidirectional, `+` power.
    pinout: &'static str,
    /// The least and greatest delay from any input to an output.
    pub delay_ns: (u32, u32),
    /// What an output can sink.
    pub sink_ma: u32,
    /// The greatest supply current, without loads.
    pub supply_ma: u32,
}

impl Kind {
    pub(crate) fn pins(&self) -> Vec<(String, Role)> {
        if let Function::Header(count) = self.function {
            return (1..=count).map(|number| (number.to_string(), Role::Passive)).collect();
        }
        let pin = |word: &str| {
            let role = match word.as_bytes()[0] {
                b'<' => Role::Input,
                b'>' => Role::Output,
                b'~' => Role::TriState,
                b'_' => Role::OpenCollector,
                b'=' => Role::Bidirectional,
                b'+' => Role::Power,
                _ => return (word.to_owned(), Role::Passive),
            };
            (word[1..].to_owned(), role)
        };
        self.pinout.split_whitespace().map(pin).collect()
    }

    const fn limits(mut self, delay_ns: (u32, u32), sink_ma: u32, supply_ma: u32) -> Self {
        (self.delay_ns, self.sink_ma, self.supply_ma) = (delay_ns, sink_ma, supply_ma);
        self
    }
}

const fn kind(
    function: Function,
    [prefix, value, order]: [&'static str; 3],
    description: &'static str,
    footprint: &'static str,
    pinout: &'static str,
) -> Kind {
    Kind {
        function,
        prefix,
        value,
        order,
        description,
        footprint,
        pinout,
        delay_ns: (0, 0),
        sink_ma: 0,
        supply_ma: 0,
    }
}

const SO14: &str = "Package_SO:SOIC-14_3.9x8.7mm_P1.27mm";
const SO16: &str = "Package_SO:SOIC-16_3.9x9.9mm_P1.27mm";
const SO20: &str = "Package_SO:SOIC-20W_7.5x12.8mm_P1.27mm";
const SIP10: &str = "Resistor_THT:R_Array_SIP10";
const R0805: &str = "Resistor_SMD:R_0805_2012Metric";
const TERMINATOR_PINS: &str = "DOWN R1 R2 R3 R4 R5 R6 R7 R8 UP";

/// The Pico. Its delay is that of a pad, in either direction.
pub static PICO: Kind = kind(
    Function::Pico,
    ["A", "Raspberry Pi Pico", "Raspberry Pi SC0915"],
    "Raspberry Pi Pico (RP2040; not Pico 2)",
    "Module:RaspberryPi_Pico_Common_THT",
    "=GP0 =GP1 +GND =GP2 =GP3 =GP4 =GP5 +GND =GP6 =GP7 =GP8 =GP9 +GND =GP10 =GP11 =GP12 =GP13 +GND =GP14 =GP15 \
     =GP16 =GP17 +GND =GP18 =GP19 =GP20 =GP21 +GND =GP22 RUN =GP26 =GP27 +GND =GP28 VREF +3V3 3V3_EN +GND VSYS VBUS",
)
.limits((1, 8), 4, 100);

/// The receiver for strobes.
pub static SCHMITT: Kind = kind(
    Function::Schmitt,
    ["U", "74LVC14A", "Nexperia 74LVC14AD"],
    "Hex Schmitt-trigger inverter; 5 V-tolerant inputs; outputs off when unpowered",
    SO14,
    "<1A >1Y <2A >2Y <3A >3Y +GND >4Y <4A >5Y <5A >6Y <6A +VCC",
)
.limits((1, 8), 24, 4);

/// The gate that enables the cable drivers.
pub static NAND: Kind = kind(
    Function::Nand,
    ["U", "74LVC1G38", "Nexperia 74LVC1G38GV"],
    "Open-drain NAND; 5 V-tolerant output that is off when unpowered (the quad 74LVC38A does not promise that)",
    "Package_TO_SOT_SMD:SOT-23-5",
    "<A <B +GND _Y +VCC",
)
.limits((1, 8), 24, 1);

/// The switch between the two cables.
pub static SELECTOR: Kind = kind(
    Function::Selector,
    ["U", "74LVC257A", "Nexperia 74LVC257AD"],
    "Quad 2-to-1 selector, tri-state; 5 V-tolerant inputs",
    SO16,
    "<S <1I0 <1I1 ~1Y <2I0 <2I1 ~2Y +GND ~3Y <3I1 <3I0 ~4Y <4I1 <4I0 <OE_N +VCC",
)
.limits((1, 9), 24, 5);

/// The holder of write data.
pub static LATCH: Kind = kind(
    Function::Latch,
    ["U", "74LVC573A", "Texas Instruments SN74LVC573ADW"],
    "Octal transparent latch; outputs off when unpowered",
    SO20,
    "<OE_N <D0 <D1 <D2 <D3 <D4 <D5 <D6 <D7 +GND <LE >Q7 >Q6 >Q5 >Q4 >Q3 >Q2 >Q1 >Q0 +VCC",
)
.limits((1, 9), 24, 2);

/// The holder of command lines.
pub static SHIFT_OUT: Kind = kind(
    Function::ShiftOut,
    ["U", "74LV595A", "Texas Instruments SN74LV595AD"],
    "Shift register with output register; outputs off when unpowered (not HC)",
    SO16,
    ">Q1 >Q2 >Q3 >Q4 >Q5 >Q6 >Q7 +GND >SOUT <CLR_N <SRCLK <RCLK <OE_N <SER >Q0 +VCC",
)
.limits((1, 20), 8, 5);

/// The reader of status lines.
pub static SHIFT_IN: Kind = kind(
    Function::ShiftIn,
    ["U", "74LV165A", "Texas Instruments SN74LV165AD"],
    "Parallel-load shift register; 5 V-tolerant inputs (not HC)",
    SO16,
    "<LOAD_N <CLK <D4 <D5 <D6 <D7 >Q7_N +GND >Q7 <SER <D0 <D1 <D2 <D3 <INH +VCC",
)
.limits((1, 25), 6, 5);

/// The cable driver.
pub static DRIVER: Kind = kind(
    Function::Driver,
    ["U", "74BCT760", "Texas Instruments SN74BCT760DW"],
    "Octal open-collector buffer, 64 mA (or 74AS760; not ALS)",
    SO20,
    "<1OE_N <1A1 _2Y4 <1A2 _2Y3 <1A3 _2Y2 <1A4 _2Y1 +GND <2A1 _1Y4 <2A2 _1Y3 <2A3 _1Y2 <2A4 _1Y1 <2OE_N +VCC",
)
.limits((2, 20), 64, 95);

pub(crate) static SUPERVISOR: Kind = kind(
    Function::Supervisor,
    ["U", "MCP120-300", "Microchip MCP120T-300I/TT"],
    "3.0 V supply supervisor, open drain (not MCP100)",
    "Package_TO_SOT_SMD:SOT-23",
    "_RST_N +VCC +GND",
)
.limits((0, 0), 1, 1);

pub(crate) static PERTEC_TERMINATOR: Kind = kind(
    Function::Terminator { up: 220, down: 330 },
    ["RN", "220/330", "Bourns 4610X-104-221/331L"],
    "Dual terminator, SIP-10; fit with the 220 ohm common on UP",
    SIP10,
    TERMINATOR_PINS,
);

pub(crate) static STC_TERMINATOR: Kind = kind(
    Function::Terminator { up: 180, down: 390 },
    ["RN", "180/390", "Bourns 4610X-104-181/391L"],
    "Dual terminator, SIP-10; fit with the 180 ohm common on UP",
    SIP10,
    TERMINATOR_PINS,
);

pub(crate) static PULL_DOWNS: Kind = kind(
    Function::Resistors(4700),
    ["RN", "9 x 4k7", "Bourns 4610X-101-472LF"],
    "Nine bussed 4.7 kilohm resistors, SIP-10",
    SIP10,
    "COM R1 R2 R3 R4 R5 R6 R7 R8 R9",
);

pub(crate) static R470: Kind =
    kind(Function::Resistors(470), ["R", "470", "Yageo RC0805FR-07470RL"], "470 ohms, 0805", R0805, "COM R");

pub(crate) static R1K: Kind =
    kind(Function::Resistors(1000), ["R", "1k", "Yageo RC0805FR-071KL"], "1 kilohm, 0805", R0805, "COM R");

pub(crate) static HEADER_50: Kind = kind(
    Function::Header(50),
    ["J", "2x25 keyed", "Wurth 61205021621"],
    "Shrouded, keyed 50-way header, 2.54 mm",
    "Connector_IDC:IDC-Header_2x25_P2.54mm_Vertical",
    "",
);

pub(crate) static HEADER_60: Kind = kind(
    Function::Header(60),
    ["J", "2x30 keyed", "Wurth 61206021621"],
    "Shrouded, keyed 60-way header, 2.54 mm",
    "Connector_IDC:IDC-Header_2x30_P2.54mm_Vertical",
    "",
);

pub(crate) static JACK: Kind = kind(
    Function::Jack,
    ["J", "5 V 4 A in", "Same Sky PJ-102AH"],
    "2.1 mm barrel jack, centre positive",
    "Connector_BarrelJack:BarrelJack_CUI_PJ-102AH_Horizontal",
    "TIP SLEEVE SWITCH",
);

pub(crate) static FUSE: Kind = kind(
    Function::Fuse(3500),
    ["F", "3.5 A", "Littelfuse 045103.5MRL"],
    "Fast 3.5 A fuse",
    "Fuse:Fuse_Littelfuse-NANO2-451_453",
    "1 2",
);

pub(crate) static CLAMP: Kind = kind(
    Function::Diode,
    ["D", "SMBJ5.0A", "Littelfuse SMBJ5.0A"],
    "Unidirectional 5 V transient suppressor",
    "Diode_SMD:D_SMB",
    "K A",
);

pub(crate) static SCHOTTKY: Kind = kind(
    Function::Diode,
    ["D", "SS14", "Vishay SS14-E3/61T"],
    "1 A Schottky diode",
    "Diode_SMD:D_SMA",
    "K A",
);

pub(crate) static BYPASS: Kind = kind(
    Function::Capacitor,
    ["C", "100n", "Yageo CC0805KRX7R9BB104"],
    "100 nF X7R, 0805",
    "Capacitor_SMD:C_0805_2012Metric",
    "1 2",
);

pub(crate) static BULK: Kind = kind(
    Function::Capacitor,
    ["C", "22u", "Murata GRM31CR61C226KE15L"],
    "22 uF 16 V X5R, 1206",
    "Capacitor_SMD:C_1206_3216Metric",
    "1 2",
);
