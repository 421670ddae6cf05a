//! The circuit against its rules, the manuals, the firmware and the files made from it.

use std::{collections::BTreeMap, fs, path::Path};

use tapebridge_board::{
    Build, Circuit, Pin, ROOT, circuit, documents, faults, parts::Role, schematic_differences,
};

/// The named pin of the first part with this purpose.
fn pin<'a>(circuit: &'a mut Circuit, purpose: &str, name: &str) -> &'a mut Pin {
    let part = circuit.parts.iter_mut().find(|part| part.purpose() == purpose).unwrap();
    part.pins.iter_mut().find(|pin| pin.name == name).unwrap()
}

#[track_caller]
fn assert_caught(circuit: &Circuit, expected: &str) {
    let found = faults(circuit);
    assert!(found.iter().any(|fault| fault.contains(expected)), "{expected}: {found:?}");
}

#[test]
fn neither_build_breaks_a_rule() {
    for build in Build::ALL {
        assert_eq!(faults(&circuit(build)), [""; 0], "{build:?}");
    }
}

#[test]
fn each_electrical_rule_catches_its_mistake() {
    let pico = "powered by USB alone";
    for (purpose, name, net, expected) in [
        ("Pertec write data", "LE", "NOWHERE", "LE is floating"),
        ("damping", "1", "NOWHERE", "SRCLK is floating"),
        ("status lines", "VCC", "+5V", "VCC is floating or on the wrong rail"),
        ("strobe receivers", "1Y", "RX_FDBY", "RX_FDBY has two drivers"),
        ("read data of one cable", "OE_N", "GND", "D0_N has two drivers"),
        ("Pertec write data", "Q0", "FGO", "FGO has two drivers"),
        ("cable drivers", "1Y", "+5V", "+5V has two drivers"),
        (pico, "GP11", "FRSTR", "can reach the Pico's GP11"),
        (pico, "VSYS", "VIN", "can reach the Pico's VSYS"),
        ("read-back pull-up", "1", "+3V3", "can reach the Pico's 3V3"),
        ("terminator", "2", "FGO", "FGO is wrongly terminated"),
        ("terminator", "2", "NOWHERE", "FHER is wrongly terminated"),
        ("ESD protection", "1", "NOWHERE", "has no ESD protection"),
        ("cable drivers", "1A", "+3V3", "gate 1 can drive its line high"),
        ("driver off", "1", "GND", "is not held off while its supply rises"),
        ("Pertec command lines", "OE_N", "GND", "is not off while the Pico is in reset"),
        ("Pertec enables", "1B", "+3V3", "is not off in a brown-out"),
        ("5 V supervisor", "MR_N", "+3V3", "is not off in a brown-out"),
        ("status lines", "Q7", "FRSTR", "cannot sink"),
        ("damping", "2", "+5V", "runs at over 70% of its rating"),
        (pico, "RUN", "NOWHERE", "nothing resets the Pico"),
    ] {
        let mut circuit = circuit(Build::Full);
        pin(&mut circuit, purpose, name).net = Some(net.to_owned());
        assert_caught(&circuit, expected);
    }
}

#[test]
fn a_pertec_only_build_needs_its_pull_downs() {
    let mut circuit = circuit(Build::PertecOnly);
    circuit.parts.retain(|part| part.purpose() != "holds the selector in a Pertec-only build");
    assert_caught(&circuit, "I1 is floating");
}

#[test]
fn each_layout_rule_catches_its_mistake() {
    for (purpose, name, expected) in [
        ("status lines", "VCC", "has no capacitor within"),
        ("terminator", "2", "from its header pin"),
        ("ESD protection", "1", "from its header pin"),
    ] {
        let mut circuit = circuit(Build::Full);
        pin(&mut circuit, purpose, name).at.1 -= 20.0;
        assert_caught(&circuit, expected);
    }
    let mut circuit = circuit(Build::Full);
    circuit.track_layers.insert("In1.Cu".to_owned());
    assert_caught(&circuit, "cuts the ground plane");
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
                manual.insert((connector, pair[1].to_owned()), (pair[0], received, driven));
            }
        }
    }
    let circuit = circuit(Build::Full);
    let nets = circuit.nets();
    for (purpose, connector) in [("Pertec P1", "P1"), ("Pertec P2", "P2"), ("STC 1", "1"), ("STC 2", "2")] {
        for pin in &circuit.find(purpose).unwrap().pins {
            let in_manual = match connector {
                "P1" | "P2" => pin.number.to_string(),
                _ => format!("{}{}", ["B", "A"][pin.number % 2], pin.number.div_ceil(2)),
            };
            let net = pin.net.as_deref();
            if let Some((name, received, driven)) = manual.remove(&(connector, in_manual.clone())) {
                assert_eq!(net, Some(name));
                let has = |net: &str, role| {
                    nets.get(net).is_some_and(|pins| pins.iter().any(|(_, pin)| pin.role == role))
                };
                assert!(
                    !received || has(name, Role::Input) || has(&format!("SLOW_{name}"), Role::Input),
                    "{name}"
                );
                assert_eq!(
                    has(name, Role::OpenDrain) && nets.contains_key(format!("TX_{name}_N").as_str()),
                    driven
                );
            } else {
                let open = [("P1", "14"), ("2", "A29"), ("2", "A30")].contains(&(connector, &in_manual));
                assert_eq!(net, (!open).then_some("GND"), "{purpose} pin {in_manual}");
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
        if name == "LAMP" {
            // It is on the Pico itself.
        } else if name == "DATA" {
            firmware.extend((0..9).map(|bit| (format!("D{bit}_N"), number + bit)));
        } else {
            firmware.insert(name.to_owned(), number);
        }
    }
    let board: BTreeMap<_, _> =
        circuit(Build::Full).gpios().map(|(gpio, pin)| (pin.net.clone().unwrap(), gpio)).collect();
    assert_eq!(board, firmware);
}

#[test]
fn the_board_has_the_schematics_fields() {
    let mut circuit = circuit(Build::Full);
    assert_eq!(schematic_differences(&circuit).unwrap(), [""; 0]);
    circuit.parts[0].reference = "U1".to_owned();
    assert!(
        schematic_differences(&circuit).unwrap().contains(&"U1 has another MPN in the schematic".to_owned())
    );
}

#[test]
fn the_generated_files_are_up_to_date() {
    for (path, text) in documents() {
        let stored = fs::read_to_string(Path::new(ROOT).join(&path)).unwrap();
        assert!(stored == text, "{path} is stale: run adapter-firmware/board/export");
    }
}
