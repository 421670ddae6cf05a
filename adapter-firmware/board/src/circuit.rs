//! The circuit.
//!
//! Cable nets carry the names in the StorageTek 2920 manual and are low-true. Other nets are
//! high-true unless they end in `_N`. Bit 7 of a frame is the cable's data bit 0.

use crate::{
    netlist::{Circuit, GROUND, LOGIC, Part, SUPPLY, Sheet},
    parts::{self, Function, Kind, Role},
};

/// The signals on the even pins 2 to 50 of Pertec P1 (StorageTek 2920 Table 5-4). Pin 14 is an input
/// on some drives and an output on others, and is left open. Pins 16 and 44 are spare on the 2920.
const PERTEC_P1: &str = "FFBY FLWD FWD4 FGO FWD0 FWD1 - FLOL FREV FREW FWDP FWD7 FWD3 FWD6 FWD2 FWD5 \
                         FWRT FLGAP FEDIT FERASE FWFM FTHR FTAD0 FRD2 FRD3";
/// The same for P2 (Table 5-3), which also has FRDP on pin 1 and FRD1 on pin 3.
const PERTEC_P2: &str = "FRD0 FLDP FRD4 FRD7 FRD6 FHER FFMK FID FFEN FRD5 FEOT FOFL FGCR FRDY FRWD FFPT \
                         FRSTR FDWDS FDBY FHSPD FCER FONL FTAD1 FFAD FHISP";
/// The signals on A1 to A30 of the first STC connector (Tables 4-1 and 4-2).
const STC_FIRST: &str = "AD0 AD1 CMD0 CMD1 CMD2 CMD3 DS0 START STOP TRAK DATAP DATA0 DATA1 DATA2 DATA3 \
                         DATA4 DATA5 DATA6 DATA7 RESET SLX1 SLX0 DS1 SLX2 SSC OSC EOTS BOTS FPTS REWS";
/// The same for the second (Table 4-2). NRZI is as on the Telex 9250 (Figure 4-34).
const STC_SECOND: &str = "ERRMXP ERRMX0 ERRMX1 ERRMX2 ERRMX3 ERRMX4 ERRMX5 ERRMX6 ERRMX7 BUSY TREQ RECV \
                          IDBRST OPINC ENDATP TMS REJECT OVRNS DATACHK ROMPS CRERR BLOCK NRZI BUPER ONLS \
                          HDNS RDYS WRTS - -";

/// The command lines from bit 0 up, in the order of the wire protocol's `PertecOut` and `StcOut`.
const PERTEC_COMMANDS: &str =
    "FERASE FWFM FWRT FREV FEDIT FLGAP FHISP FTHR FTAD1 FTAD0 FFAD FGO FREW FOFL FLOL FFEN";
const STC_COMMANDS: &str = "CMD3 CMD2 CMD1 CMD0 DS0 DS1 SLX0 SLX1 SLX2 AD0 AD1 START RESET";

/// The slow inputs in the order in which they reach the Pico: ten for Pertec, then thirty for STC.
const STATUS: &str = "POWER_GOOD FHSPD FGCR FEOT FLDP FFPT FRWD FONL FRDY FFBY \
                      ERRMXP ERRMX7 ERRMX6 ERRMX5 ERRMX4 ERRMX3 ERRMX2 ERRMX1 ERRMX0 \
                      OSC SSC NRZI HDNS WRTS EOTS BOTS FPTS REWS RDYS ONLS IDBRST ROMPS BUPER CRERR DATACHK \
                      OVRNS OPINC REJECT TMS RECV";

/// The nets that carry strobes and pulses to the Pico, each with its Pertec and its STC line.
const STROBES: [(&str, &str, Option<&str>); 7] = [
    ("GATE", "FID", None),
    ("ACTIVE", "FDBY", Some("BUSY")),
    ("STROBE", "FRSTR", Some("TREQ")),
    ("DEMAND", "FDWDS", Some("BLOCK")),
    ("ERROR", "FHER", Some("ENDATP")),
    ("MARK", "FFMK", None),
    ("CORRECTED", "FCER", None),
];

/// The cable's name for each bit of a frame.
const TRACKS: [char; 9] = ['7', '6', '5', '4', '3', '2', '1', '0', 'P'];

/// The STC data bus is terminated at the drive too, so our half hangs from a diode: otherwise the
/// drive would feed our supply through it.
const BUS_SUPPLY: &str = "+5V_BUS";

/// The adapter.
pub fn circuit() -> Circuit {
    let mut circuit = Circuit::default();
    pico(&mut circuit);
    enables(&mut circuit);
    receivers(&mut circuit);
    status(&mut circuit);
    output_registers(&mut circuit);
    drivers(&mut circuit);
    headers(&mut circuit);
    terminators(&mut circuit);
    power(&mut circuit);
    circuit
}

fn pico(circuit: &mut Circuit) {
    use Role::{Input, Output};
    let controls = [
        (9, "GATE", Input),
        (10, "ACTIVE", Input),
        (11, "STROBE", Input),
        (12, "DEMAND", Input),
        (13, "ERROR", Input),
        (14, "MARK", Input),
        // The remedy for erratum RP2040-E5 borrows GPIO 15 after a bus reset, when this means nothing.
        (15, "CORRECTED", Input),
        (16, "ACK", Output),
        (17, "LAST", Output),
        (18, "SHIFT_CLOCK", Output),
        (19, "SHIFT_LATCH", Output),
        (20, "SHIFT_OUT", Output),
        (21, "SHIFT_IN", Input),
        (22, "WRITE_OPEN", Output),
        (26, "READ_OFF", Output),
        (27, "PERTEC_ON", Output),
        (28, "STC_ON", Output),
    ];
    let pico = circuit.add(Sheet::Core, &parts::PICO, "powered by USB alone");
    pico.wire("GND", GROUND).wire("3V3", LOGIC).wire("RUN", "RUN");
    for bit in 0..TRACKS.len() {
        pico.wire(format!("GP{bit}"), format!("D{bit}_N"));
    }
    for (gpio, net, role) in controls {
        for pin in pico.pins.iter_mut().filter(|pin| pin.name == format!("GP{gpio}")) {
            (pin.net, pin.role) = (Some(net.to_owned()), role);
        }
    }
    let pulls = circuit.add(Sheet::Core, &parts::PULL_DOWNS, "safe levels in reset").wire("COM", GROUND);
    for (leg, (_, net, _)) in (1..).zip(controls.iter().filter(|(_, _, role)| *role == Output)) {
        pulls.wire(format!("R{leg}"), net);
    }
}

/// The drivers are on only while a powered gate holds their enables low against a pull-up.
fn enables(circuit: &mut Circuit) {
    // As 3.3 V dies, released outputs sag until the drivers take them as asserted. A reset turns the
    // drivers off first.
    chip(circuit, Sheet::Core, &parts::SUPERVISOR, "reset as USB power fails").wire("RST_N", "RUN");
    let gates = [
        ("PERTEC_ON", "PERTEC_ON", "PERTEC_OE_N"),
        ("STC_ON", "STC_ON", "STC_OE_N"),
        ("STC_ON", "RX_RECV", "BUS_OE_N"),
    ];
    for (a, b, output) in gates {
        chip(circuit, Sheet::Core, &parts::NAND, "driver enable").wire("A", a).wire("B", b).wire("Y", output);
        circuit.add(Sheet::Core, &parts::R470, "drivers off").wire("COM", SUPPLY).wire("R", output);
    }
}

fn receivers(circuit: &mut Circuit) {
    let received = |line: &str| format!("RX_{line}");
    let pertec = STROBES.iter().map(|(_, line, _)| *line);
    let stc = STROBES.iter().filter_map(|(_, _, line)| *line).chain(["RECV"]);
    let lines: Vec<_> = pertec.chain(stc).map(|line| (line.to_owned(), received(line))).collect();
    inverters(circuit, Sheet::Receivers, "strobe receivers", &lines);

    let strobes =
        STROBES.map(|(net, pertec, stc)| [received(pertec), stc.map_or(GROUND.into(), received), net.into()]);
    selectors(circuit, "strobes of one cable", GROUND, &strobes);
    let data = (0..).zip(TRACKS).map(|(bit, t)| [format!("FRD{t}"), format!("DATA{t}"), format!("D{bit}_N")]);
    selectors(circuit, "read data of one cable", "READ_OFF", &data.collect::<Vec<_>>());
}

fn inverters(circuit: &mut Circuit, sheet: Sheet, purpose: &'static str, lines: &[(String, String)]) {
    for group in lines.chunks(6) {
        let part = chip(circuit, sheet, &parts::SCHMITT, purpose);
        for (gate, (input, output)) in (1..).zip(group) {
            part.wire(format!("{gate}A"), input).wire(format!("{gate}Y"), output);
        }
    }
}

fn selectors(circuit: &mut Circuit, purpose: &'static str, off: &str, ways: &[[String; 3]]) {
    for group in ways.chunks(4) {
        let part =
            chip(circuit, Sheet::Receivers, &parts::SELECTOR, purpose).wire("S", "STC_ON").wire("OE_N", off);
        for (way, [pertec, stc, output]) in (1..).zip(group) {
            part.wire(format!("{way}I0"), pertec)
                .wire(format!("{way}I1"), stc)
                .wire(format!("{way}Y"), output);
        }
    }
}

/// SHIFT_OUT doubles as the load strobe. That is harmless: nothing shifted into the command register
/// reaches the cable without SHIFT_LATCH.
fn status(circuit: &mut Circuit) {
    let lines: Vec<_> = STATUS.split_whitespace().collect();
    for (stage, group) in lines.chunks(8).enumerate() {
        let part = chip(circuit, Sheet::Status, &parts::SHIFT_IN, "status lines");
        part.wire("LOAD_N", "SHIFT_OUT").wire("CLK", "SHIFT_CLOCK");
        part.wire("Q7", if stage == 0 { "SHIFT_IN".to_owned() } else { format!("CHAIN{stage}") });
        if (stage + 1) * 8 < lines.len() {
            part.wire("SER", format!("CHAIN{}", stage + 1));
        }
        for (input, line) in (0..8).rev().zip(group) {
            part.wire(format!("D{input}"), line);
        }
    }
    circuit.add(Sheet::Status, &parts::R470, "5 V sense").wire("COM", SUPPLY).wire("R", "POWER_GOOD");
    circuit.add(Sheet::Status, &parts::R1K, "5 V sense").wire("COM", GROUND).wire("R", "POWER_GOOD");
}

fn output_registers(circuit: &mut Circuit) {
    for (first, serial) in [(0, "SHIFT_OUT"), (8, "CARRY")] {
        let part = chip(circuit, Sheet::Drivers, &parts::SHIFT_OUT, "command lines");
        part.wire("SER", serial)
            .wire("SRCLK", "SHIFT_CLOCK")
            .wire("RCLK", "SHIFT_LATCH")
            .wire("CLR_N", LOGIC);
        if first == 0 {
            part.wire("SOUT", "CARRY");
        }
        for output in 0..8 {
            part.wire(format!("Q{output}"), format!("OUT{}_N", first + output));
        }
    }
    for bits in [0..8, 8..9] {
        let part = chip(circuit, Sheet::Drivers, &parts::LATCH, "write data").wire("LE", "WRITE_OPEN");
        for (cell, bit) in bits.enumerate() {
            part.wire(format!("D{cell}"), format!("D{bit}_N")).wire(format!("Q{cell}"), format!("W{bit}_N"));
        }
    }
    // A driver's input sources current from the 5 V side, so none may touch the Pico.
    let handshakes = ["ACK", "LAST"].map(|net| (net.to_owned(), format!("{net}_N")));
    inverters(circuit, Sheet::Drivers, "handshake buffers", &handshakes);
}

fn drivers(circuit: &mut Circuit) {
    let pair = |input: &str, line: &str| (input.to_owned(), line.to_owned());
    let commands = |lines: &'static str| {
        lines.split_whitespace().enumerate().map(|(bit, line)| (format!("OUT{bit}_N"), line.to_owned()))
    };
    let data = |name: &'static str| {
        (0..).zip(TRACKS).map(move |(bit, t)| (format!("W{bit}_N"), format!("{name}{t}")))
    };
    let groups: [(&str, Vec<_>); 3] = [
        (
            "PERTEC_OE_N",
            commands(PERTEC_COMMANDS).chain(data("FWD")).chain([pair("LAST_N", "FLWD")]).collect(),
        ),
        ("STC_OE_N", commands(STC_COMMANDS).chain([pair("ACK_N", "TRAK"), pair("LAST_N", "STOP")]).collect()),
        ("BUS_OE_N", data("DATA").collect()),
    ];
    let banks: Vec<_> =
        groups.iter().flat_map(|(enable, lines)| lines.chunks(4).map(move |bank| (enable, bank))).collect();
    for two in banks.chunks(2) {
        let part = chip(circuit, Sheet::Drivers, &parts::DRIVER, "cable drivers");
        for (bank, (enable, lines)) in (1..).zip(two) {
            part.wire(format!("{bank}OE_N"), enable);
            for (buffer, (input, line)) in (1..).zip(*lines) {
                part.wire(format!("{bank}A{buffer}"), input).wire(format!("{bank}Y{buffer}"), line);
            }
        }
    }
}

fn headers(circuit: &mut Circuit) {
    // Each signal has its ground beside it: `signal` says which of a pair of pins is which.
    let fill = |header: &mut Part, lines: &str, signal: usize| {
        for (pair, line) in header.pins.chunks_mut(2).zip(lines.split_whitespace()) {
            pair[1 - signal].net = Some(GROUND.to_owned());
            pair[signal].net = (line != "-").then(|| line.to_owned());
        }
    };
    fill(circuit.add(Sheet::Pertec, &parts::HEADER_50, "Pertec P1"), PERTEC_P1, 1);
    let second = circuit.add(Sheet::Pertec, &parts::HEADER_50, "Pertec P2");
    fill(second, PERTEC_P2, 1);
    second.wire("1", "FRDP").wire("3", "FRD1");

    // Assumption: A1 is conductor 1 of the ribbon and B1 conductor 2. The manuals do not say.
    for (purpose, lines) in [("STC 1", STC_FIRST), ("STC 2", STC_SECOND)] {
        let header = circuit.add(Sheet::Stc, &parts::HEADER_60, purpose);
        for (index, pin) in header.pins.iter_mut().enumerate() {
            pin.name = format!("{}{}", ['A', 'B'][index % 2], index / 2 + 1);
        }
        fill(header, lines, 0);
    }
}

/// Every cable line that the adapter receives is terminated here.
fn terminators(circuit: &mut Circuit) {
    let received = |sheet: Sheet| -> Vec<String> {
        let nets = circuit.nets();
        let headers = circuit.parts.iter().filter(|part| part.sheet == sheet);
        let lines = headers.flat_map(|header| &header.pins).filter_map(|pin| pin.net.clone());
        lines
            .filter(|net| net != GROUND && nets[net.as_str()].iter().any(|(_, pin)| pin.role == Role::Input))
            .collect()
    };
    let pertec = received(Sheet::Pertec);
    let (bus, stc): (Vec<_>, Vec<_>) =
        received(Sheet::Stc).into_iter().partition(|net| TRACKS.iter().any(|t| *net == format!("DATA{t}")));
    for (sheet, kind, rail, lines) in [
        (Sheet::Pertec, &parts::PERTEC_TERMINATOR, SUPPLY, pertec),
        (Sheet::Stc, &parts::STC_TERMINATOR, SUPPLY, stc),
        (Sheet::Stc, &parts::STC_TERMINATOR, BUS_SUPPLY, bus),
    ] {
        // Spread evenly, to keep each network well inside its power rating.
        for group in lines.chunks(lines.len().div_ceil(lines.len().div_ceil(8))) {
            let network = circuit.add(sheet, kind, "terminators").wire("UP", rail).wire("DOWN", GROUND);
            for (leg, line) in (1..).zip(group) {
                network.wire(format!("R{leg}"), line);
            }
        }
    }
}

fn power(circuit: &mut Circuit) {
    circuit.add(Sheet::Core, &parts::JACK, "terminator supply").wire("TIP", "+5V_IN").wire("SLEEVE", GROUND);
    circuit.add(Sheet::Core, &parts::FUSE, "supply fuse").wire("1", "+5V_IN").wire("2", SUPPLY);
    circuit.add(Sheet::Core, &parts::CLAMP, "blows F1 if reversed").wire("K", SUPPLY).wire("A", GROUND);
    circuit.add(Sheet::Core, &parts::SCHOTTKY, "no back-feed").wire("A", SUPPLY).wire("K", BUS_SUPPLY);
    for rail in [SUPPLY, BUS_SUPPLY] {
        circuit.add(Sheet::Core, &parts::BULK, "reservoir").wire("1", rail).wire("2", GROUND);
    }
    let rail = |part: &Part| Some((part.sheet, part.net("VCC").or(part.net("UP"))?.to_owned()));
    for (sheet, rail) in circuit.parts.iter().filter_map(rail).collect::<Vec<_>>() {
        circuit
            .add(sheet, &parts::BYPASS, "one beside each chip or network")
            .wire("1", rail)
            .wire("2", GROUND);
    }
}

/// A powered chip whose inputs are all tied off until they are wired.
fn chip<'a>(
    circuit: &'a mut Circuit,
    sheet: Sheet,
    kind: &'static Kind,
    purpose: &'static str,
) -> &'a mut Part {
    let (rail, idle) = if kind.function == Function::Driver { (SUPPLY, SUPPLY) } else { (LOGIC, GROUND) };
    let part = circuit.add(sheet, kind, purpose).wire("VCC", rail).wire("GND", GROUND);
    for pin in part.pins.iter_mut().filter(|pin| pin.role == Role::Input) {
        pin.net = Some(idle.to_owned());
    }
    part
}
