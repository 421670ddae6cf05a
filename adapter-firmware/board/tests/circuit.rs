//! The circuit against its rules, the manuals, the firmware and its documents.

use std::{collections::BTreeMap, fs, path::Path};

use tapebridge_board::{Circuit, Part, circuit, documents, faults, parts::Role};

fn part<'a>(circuit: &'a mut Circuit, purpose: &str) -> &'a mut Part {
    circuit.parts.iter_mut().find(|part| part.purpose == purpose).unwrap()
}

#[test]
fn the_circuit_breaks_no_rule() {
    assert_eq!(faults(&circuit()), [""; 0]);
}

#[test]
fn each_rule_catches_its_mistake() {
    let pico = "powered by USB alone";
    for (purpose, pin, net, expected) in [
        ("write data", "LE", "NOWHERE", "LE is floating"),
        ("safe levels in reset", "R3", "NOWHERE", "SRCLK is floating"),
        ("status lines", "VCC", "NOWHERE", "VCC is floating"),
        ("strobe receivers", "1Y", "RX_FDBY", "RX_FDBY has two drivers"),
        ("read data of one cable", "OE_N", "GND", "D0_N has two drivers"),
        ("write data", "Q0", "FGO", "FGO has two drivers"),
        ("cable drivers", "1Y1", "+5V", "+5V has two drivers"),
        (pico, "GP11", "FRSTR", "5 V can reach the Pico's GP11"),
        (pico, "GP21", "POWER_GOOD", "5 V can reach the Pico's GP21"),
        (pico, "VSYS", "+5V_IN", "5 V can reach the Pico's VSYS"),
        ("cable drivers", "1A1", "ACK", "5 V can reach the Pico's GP16"),
        ("terminators", "R1", "FGO", "FGO is wrongly terminated"),
        ("terminators", "R1", "NOWHERE", "FFBY is wrongly terminated"),
        ("cable drivers", "1Y1", "NOWHERE", "FERASE goes nowhere"),
        ("cable drivers", "1OE_N", "GND", "1OE_N is not released"),
        ("safe levels in reset", "R9", "NOWHERE", "OE_N is not released"),
        ("command lines", "Q0", "PERTEC_OE_N", "cannot sink"),
        (pico, "RUN", "NOWHERE", "nothing resets the Pico"),
        ("supply fuse", "2", "NOWHERE", "+5V has no fuse"),
    ] {
        let mut circuit = circuit();
        part(&mut circuit, purpose).wire(pin, net);
        let found = faults(&circuit);
        assert!(found.iter().any(|fault| fault.contains(expected)), "{expected}: {found:?}");
    }
}

#[test]
fn a_reversed_diode_lets_the_drive_feed_the_supply() {
    let mut circuit = circuit();
    part(&mut circuit, "no back-feed").wire("A", "+5V_BUS").wire("K", "+5V");
    assert_eq!(faults(&circuit), ["the drive can feed +5V"]);
}

/// StorageTek 2920 Tables 5-1 and 4-1, with FLOL and FTHR on its two spare pins.
const OUTPUTS: &str = "
    P2: FFEN 18 FOFL 24 FTAD1 46 FFAD 48 FHISP 50
    P1: FLWD 4 FWD4 6 FGO 8 FWD0 10 FWD1 12 FLOL 16 FREV 18 FREW 20 FWDP 22 FWD7 24 FWD3 26 FWD6 28 FWD2 30
    P1: FWD5 32 FWRT 34 FLGAP 36 FEDIT 38 FERASE 40 FWFM 42 FTHR 44 FTAD0 46
    1: AD0 A1 AD1 A2 CMD0 A3 CMD1 A4 CMD2 A5 CMD3 A6 DS0 A7 START A8 STOP A9 TRAK A10
    1: RESET A20 SLX1 A21 SLX0 A22 DS1 A23 SLX2 A24";
const BOTH: &str =
    "1: DATAP A11 DATA0 A12 DATA1 A13 DATA2 A14 DATA3 A15 DATA4 A16 DATA5 A17 DATA6 A18 DATA7 A19";
/// Tables 5-2 and 4-2, with NRZI from Telex 9250 Figure 4-34.
const INPUTS: &str = "
    P2: FRDP 1 FRD0 2 FRD1 3 FLDP 4 FRD4 6 FRD7 8 FRD6 10 FHER 12 FFMK 14 FID 16 FRD5 20 FEOT 22 FGCR 26
    P2: FRDY 28 FRWD 30 FFPT 32 FRSTR 34 FDWDS 36 FDBY 38 FHSPD 40 FCER 42 FONL 44
    P1: FFBY 2 FRD2 48 FRD3 50
    1: SSC A25 OSC A26 EOTS A27 BOTS A28 FPTS A29 REWS A30
    2: ERRMXP A1 ERRMX0 A2 ERRMX1 A3 ERRMX2 A4 ERRMX3 A5 ERRMX4 A6 ERRMX5 A7 ERRMX6 A8 ERRMX7 A9 BUSY A10
    2: TREQ A11 RECV A12 IDBRST A13 OPINC A14 ENDATP A15 TMS A16 REJECT A17 OVRNS A18 DATACHK A19 ROMPS A20
    2: CRERR A21 BLOCK A22 NRZI A23 BUPER A24 ONLS A25 HDNS A26 RDYS A27 WRTS A28";

#[test]
fn every_connector_pin_is_as_in_the_manuals() {
    let mut manual = BTreeMap::new();
    for (table, received, driven) in [(OUTPUTS, false, true), (BOTH, true, true), (INPUTS, true, false)] {
        for (connector, row) in table.lines().filter_map(|row| row.trim().split_once(':')) {
            for pair in row.split_whitespace().collect::<Vec<_>>().chunks(2) {
                manual.insert((connector, pair[1]), (pair[0], received, driven));
            }
        }
    }
    let circuit = circuit();
    let nets = circuit.nets();
    for (purpose, connector) in [("Pertec P1", "P1"), ("Pertec P2", "P2"), ("STC 1", "1"), ("STC 2", "2")] {
        for pin in &circuit.parts.iter().find(|part| part.purpose == purpose).unwrap().pins {
            let net = pin.net.as_deref();
            if let Some((name, received, driven)) = manual.remove(&(connector, pin.name.as_str())) {
                let has = |role| nets[name].iter().any(|(_, pin)| pin.role == role);
                assert_eq!((net, has(Role::Input), has(Role::OpenCollector)), (Some(name), received, driven));
            } else {
                let open =
                    [("P1", "14"), ("2", "A29"), ("2", "A30")].contains(&(connector, pin.name.as_str()));
                assert_eq!(net, (!open).then_some("GND"), "{purpose} pin {}", pin.name);
            }
        }
    }
    assert!(manual.is_empty(), "missing: {manual:?}");
}

#[test]
fn every_gpio_is_as_in_the_firmware() {
    let mut firmware = BTreeMap::new();
    for line in
        include_str!("../../pico/src/pins.rs").lines().filter_map(|line| line.strip_prefix("pub const "))
    {
        let (name, number) = line.trim_end_matches(';').split_once(": u8 = ").unwrap();
        let number: u8 = number.parse().unwrap();
        if name == "DATA" {
            firmware.extend((0..9).map(|bit| (format!("D{bit}_N"), number + bit)));
        } else {
            firmware.insert(name.to_owned(), number);
        }
    }
    let board: BTreeMap<_, _> =
        circuit().gpios().map(|(gpio, pin)| (pin.net.clone().unwrap(), gpio)).collect();
    assert_eq!(board, firmware);
}

#[test]
fn the_drawings_show_every_pin() {
    let circuit = circuit();
    let drawings: String = documents(&circuit)
        .into_iter()
        .filter(|(name, _)| name.ends_with(".svg"))
        .map(|(_, svg)| svg)
        .collect();
    for (net, pins) in circuit.nets() {
        // Bypass capacitors share a symbol.
        if !pins.iter().any(|(part, _)| part.kind.prefix == "C") {
            let labels = ["net", "cable", "rail"].map(|class| format!("class=\"{class}\""));
            let is_label = |text: &&str| {
                labels.iter().any(|class| text.contains(class)) && text.ends_with(&format!(">{net}</text>"))
            };
            assert_eq!(drawings.lines().filter(is_label).count(), pins.len(), "{net}");
        }
    }
}

#[test]
fn the_documents_are_up_to_date() {
    for (name, text) in documents(&circuit()) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/adapter").join(&name);
        assert!(
            fs::read_to_string(path).unwrap() == text,
            "{name} is stale: run `cargo run -p tapebridge-board --example documents`"
        );
    }
}
