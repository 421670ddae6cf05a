//! The sense layouts of the Telex 9250 manual.

use super::decoder::{
    Bit::{Bad, Is, Unused},
    Decoder,
};

/// Section 4.20. Bit 0 is the most significant: keyboard command 85 gives bit 5 of byte 5 the value 04.
pub fn sense(decoder: &mut Decoder<'_>) {
    decoder.bits(
        0,
        [
            Bad("command rejected"),
            Is("write ring fitted"),
            Is("past the end-of-tape marker"),
            Is("write status"),
            Is("last moved in reverse"),
            Is("rewinding"),
            Is("ready"),
            Is("at load point"),
        ],
    );
    decoder.bits(
        1,
        [
            Bad("the tape failed to load"),
            Bad("the erase current failed"),
            Bad("the write current failed"),
            Bad("the read gain could not be set from the ARA burst"),
            Bad("the tape loop left the machine reel's column"),
            Bad("the tape loop left the file reel's column"),
            Bad("the gap counter overflowed"),
            Bad("equipment failure"),
        ],
    );
    decoder.count(2, "gap counter");
    decoder.bits(
        3,
        [
            Is("read density forced from the panel"),
            Is("seismic option"),
            Is("erase status"),
            Is("GCR requested"),
            Is("NRZI requested"),
            Is("loop write-to-read"),
            Is("GCR"),
            Is("NRZI"),
        ],
    );
    decoder.number(4, 0xe0, 0, |model| format!("model bits {model:03b}"));
    decoder.bit(4, 0x04, Is("0.1 in head"));
    decoder.choice(4, 0x02, "write density", &[(0, "fixed on the panel"), (1, "chosen by the host")]);
    decoder.bit(4, 0x01, Is("can do NRZI"));
    decoder.bit(5, 0x40, Is("buffer option"));
    // Section 2.10 says what the two type bits do.
    decoder.bit(5, 0x10, Is("corrected errors in GCR are not reported"));
    decoder.choice(5, 0x08, "Pertec interface", &[(0, "like a CDC 92185"), (1, "like a Kennedy 9400")]);
    decoder.bit(5, 0x04, Is("parity on the cable is not checked"));
    decoder.bit(5, 0x02, Bad("command overflow"));
    decoder.bit(5, 0x01, Bad("command overflow"));
    decoder.bits(
        7,
        [
            Is("get buffer empty"),
            Is("put buffer full"),
            Unused,
            Unused,
            Unused,
            Bad("get buffer overflow"),
            Bad("put buffer overflow"),
            Bad("overrun between drive and host"),
        ],
    );
}

/// Figure 4-33.
pub fn unit_status(decoder: &mut Decoder<'_>) {
    decoder.drive_status_0(0);
    decoder.choice(1, 0x30, "mode", &[(0, "NRZI"), (1, "NRZI"), (2, "PE"), (3, "GCR")]);
    decoder.choice(1, 0x07, "fitted", &[(0, "50 ips, PE and GCR"), (1, "50 ips, NRZI, PE and GCR")]);
    // The manual does not explain S1 and S0. These are their meanings on the 2920 (its Table 4-16).
    let panel = [(0, "chosen by the host"), (2, "1600 bpi"), (3, "6250 bpi")];
    decoder.choice(2, 0x30, "panel density, if it is as on a 2920", &panel);
}
