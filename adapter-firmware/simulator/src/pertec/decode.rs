//! What each combination of command lines means to each drive.

use crate::{
    model::{Maker, Model},
    quirk::{Quirk, Quirks},
    reel::Density,
    wiring::pertec::{FEDIT, FERASE, FLGAP, FREV, FTHR, FWFM, FWRT},
    write_head::Inscribe,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Read,
    Space,
    Search {
        with_data: bool,
    },
    Write(Inscribe),
    WriteMark,
    Erase {
        secure: bool,
    },
    Select(Density),
    Nothing,
    Sense,
    ExtendedSense,
    ControllerSense,
    SetMode,
    Diagnose,
    /// A test that takes no bytes, and writes.
    Overwrite,
    LoopWriteToRead,
    Loopback,
    Sequencer,
    Wrap,
    Rewind,
    Unload,
    Load,
    /// Telex: defined, and always answered with a hard error.
    Reject,
    /// F880: the next command is a service aid.
    Prefix,
}

pub fn decode(model: Model, quirks: Quirks, lines: u64) -> Option<Command> {
    let code = [FEDIT, FREV, FWRT, FWFM, FERASE]
        .iter()
        .fold(0, |code, line| code << 1 | u8::from(lines & line != 0));
    let long_gap = lines & if quirks.has(Quirk::SwappedGapLine) { FTHR } else { FLGAP } != 0;
    match code {
        // The Cipher and Kennedy rows of the MIPS driver for the Xylogics 772.
        0b01100 if quirks.has(Quirk::DensityCodes) => return Some(Command::Select(Density::Gcr)),
        0b10110 if quirks.has(Quirk::DensityCodes) => return Some(Command::Select(Density::Nrzi)),
        0b01100 if quirks.has(Quirk::DiagnosticWrites) => return Some(Command::Overwrite),
        0b10000 if quirks.has(Quirk::CodedRewindUnloads) => return Some(Command::Unload),
        _ => {}
    }
    let own = match model.maker() {
        Maker::StorageTek => storagetek(code, model == Model::Stk2925),
        Maker::Cipher => cipher(code),
        Maker::Telex if long_gap => return telex_with_long_gap(code),
        Maker::Telex => telex(code),
        Maker::Generic => None,
    };
    own.or_else(|| common(code))
}

// Codes are EDIT REV WRT WFM ERASE, as in StorageTek 2920 Table 5-6.
fn common(code: u8) -> Option<Command> {
    Some(match code {
        0b00000 | 0b01000 => Command::Read,
        0b00001 | 0b01001 => Command::Space,
        0b00011 | 0b01011 => Command::Search { with_data: false },
        0b00100 => Command::Write(Inscribe::Block),
        0b00101 => Command::Write(Inscribe::Erase),
        0b00110 => Command::WriteMark,
        0b00111 => Command::Erase { secure: false },
        0b10111 => Command::Erase { secure: true },
        _ => return None,
    })
}

/// StorageTek 2920 Tables 5-6 and 5-14.
fn storagetek(code: u8, cached: bool) -> Option<Command> {
    Some(match code {
        0b01110 => Command::SetMode,
        0b11001 => Command::Sense,
        0b11010 if cached => Command::ControllerSense,
        0b10011 => Command::Select(Density::Pe),
        0b11011 => Command::Select(Density::Gcr),
        0b01100 => Command::Diagnose,
        0b01111 => Command::LoopWriteToRead,
        0b10000 => Command::Sequencer,
        0b10001 => Command::Wrap,
        0b11101 => Command::ExtendedSense,
        0b11111 => Command::Loopback,
        _ => return None,
    })
}

/// Cipher F880 Table 3.
fn cipher(code: u8) -> Option<Command> {
    Some(match code {
        0b11000 => Command::Read,
        0b10100 => Command::Write(Inscribe::Edit),
        0b00010 | 0b01010 => Command::Search { with_data: true },
        0b10001 => Command::Nothing,
        0b11011 => Command::Select(Density::DoublePe),
        0b10011 => Command::Select(Density::Pe),
        0b10010 => Command::Prefix,
        _ => return None,
    })
}

/// Telex 9250 Table 4-3.
fn telex(code: u8) -> Option<Command> {
    Some(match code {
        0b00010 | 0b01010 => Command::Search { with_data: true },
        0b10011 => Command::Select(Density::Pe),
        0b11011 => Command::Select(Density::Gcr),
        0b11001 => Command::Sense,
        0b11101 => Command::ExtendedSense,
        0b10100 => Command::Nothing,
        // The table names a diagnostic mode and says nothing of what it does.
        0b01100 => Command::Nothing,
        0b11111 => Command::LoopWriteToRead,
        0b10000 => Command::Rewind,
        0b10001 => Command::Load,
        _ => return None,
    })
}

fn telex_with_long_gap(code: u8) -> Option<Command> {
    Some(match code {
        0b00100..=0b00111 => return common(code),
        0b10011 => Command::Select(Density::Nrzi),
        0b11000 | 0b00000 => Command::Nothing,
        0b11111 => Command::LoopWriteToRead,
        0b01000 => Command::Reject,
        0b10000 | 0b11001 => Command::Unload,
        _ => return None,
    })
}
