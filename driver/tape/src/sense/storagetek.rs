//! The sense layouts of the StorageTek 2920 manual.

use super::decoder::{
    Bit::{Bad, Is, Unused},
    Decoder,
};
use crate::Tracks;

/// Where the 2925's controller sense begins among its drive status bytes (Table 4-15).
pub const CONTROLLER: usize = 56;

/// Section 5.5.1, where bit 0 is the most significant.
pub fn sense(decoder: &mut Decoder<'_>) {
    decoder.bits(
        0,
        [
            Bad("illegal command"),
            Bad("not ready"),
            Is("can stream at 100 ips"),
            Bad("a fault code is on the drive's panel"),
            Bad("data check"),
            Bad("a command came before the last one had ended"),
            Is("unit check"),
            Is("an error was corrected"),
        ],
    );
    decoder.number(1, 0xff, 0, |bits| {
        let lines = ["THR", "HISP", "LGAP", "EDIT", "REV", "WRT", "WFM", "ERASE"];
        let set: Vec<&str> =
            (0..).zip(lines).filter(|(index, _)| bits & 0x80 >> index != 0).map(|line| line.1).collect();
        format!("last command: {}", set.join(" "))
    });
    decoder.bits(
        2,
        [
            Is("last moved in reverse"),
            Is("online"),
            Is("rewinding"),
            Is("no write ring"),
            Is("GCR"),
            Is("100 ips"),
            Is("at load point"),
            Is("past the end-of-tape marker"),
        ],
    );
    decoder.bits(
        3,
        [
            Bad("tape mark written badly"),
            Bad("uncorrectable error"),
            Bad("block ends early"),
            Bad("several tracks in error"),
            Unused,
            Bad("bad preamble or postamble"),
            Bad("tape speed out of limits"),
            Bad("CRC error"),
        ],
    );
    decoder.bits(
        4,
        [
            Bad("ran into load point"),
            Unused,
            Bad("one track in error in a PE write"),
            Unused,
            Is("command rejected"),
            Bad("parity error on the cable"),
            Is("operation incomplete"),
            Bad("overrun between drive and host"),
        ],
    );
    decoder.bit(5, 0x80, Is("diagnostic mode"));
    decoder.reject(5);
    decoder.bits(
        6,
        [
            Is("one track corrected in PE"),
            Is("one track corrected in GCR"),
            Is("two tracks corrected in GCR"),
            Is("nominal gap"),
            Is("gap of up to 0.3 in more"),
            Is("gap of up to 0.6 in more"),
            Unused,
            Unused,
        ],
    );
    decoder.dead_tracks(6, [(8, 1)]);
    decoder.dead_tracks(7, (0..8).map(|track| (track, 0x80 >> track)));
}

/// Section 5.7.1.6.
pub fn extended(decoder: &mut Decoder<'_>) {
    decoder.number(0, 0xff, 1, |level| format!("microcode level {level:X}"));
    decoder.last_test(2);
    test_status(decoder);
}

/// Table 4-17: the Fault Code Dictionary knows bytes 8 to 55 as A-0 to C-F.
fn test_status(decoder: &mut Decoder<'_>) {
    for index in 0..48 {
        let name = format!("{}-{:X}", ["A", "B", "C"][index / 16], index % 16);
        decoder.number(8 + index, 0xff, 0, |value| format!("status {name}: {value:02X} hex"));
    }
}

/// Tables 4-15 and 4-16.
pub fn drive_status(decoder: &mut Decoder<'_>) {
    decoder.drive_status_0(0);
    decoder.choice(1, 0x10, "mode", &[(0, "PE"), (1, "GCR")]);
    decoder.choice(1, 0x08, "series", &[(0, "19xx"), (1, "29xx")]);
    decoder.choice(1, 0x03, "fitted", &[(0, "50 ips"), (1, "50 and 100 ips"), (3, "50 and 100 ips, cache")]);
    decoder.choice(
        2,
        0x30,
        "write density",
        &[
            (0, "chosen by the host"),
            (2, "1600 bpi, fixed on the panel"),
            (3, "6250 bpi, fixed on the panel"),
        ],
    );
    decoder.choice(
        2,
        0x0f,
        "speed",
        &[
            (0b0001, "50 ips"),
            (0b1000, "100 ips, nominal gap"),
            (0b1001, "100 ips, gap of up to 0.3 in more"),
            (0b1010, "100 ips, gap of up to 0.6 in more"),
        ],
    );
    decoder.choice(3, 0xf0, "machine type", &[(0b1010, "2921"), (0b1011, "2922")]);
    decoder.number(3, 0x0f, 1, |level| format!("microcode level {level:X}"));
    decoder.last_test(5);
    test_status(decoder);
    controller(decoder, CONTROLLER);
}

/// Table 5-13, starting at byte `at`. Here bit 7 is the most significant.
pub fn controller(decoder: &mut Decoder<'_>, at: usize) {
    decoder.choice(
        at,
        0x03,
        "cache",
        &[(0, "buffered"), (1, "long-record"), (2, "cache-data"), (3, "cache-data")],
    );
    decoder.bit(at + 1, 0x80, Bad("a block in the cache could not be written"));
    decoder.bit(at + 1, 0x40, Bad("a block could not be read"));
    decoder.dead_tracks(at + 1, [(8, 0x20)]);
    decoder.bit(at + 1, 0x10, Bad("the drive has lost its place on the tape"));
    decoder.number(at + 1, 0x0f, 0, |count| format!("retries: {count}"));
    decoder.count(at + 2, "blocks and marks left in the cache");
    decoder.number(at + 3, 0xff, 2, |number| {
        format!("the error was at record {number} from load point, marks included")
    });
    decoder.dead_tracks(at + 6, (0..8).map(|track| (track, 1 << track)));
    decoder.bits(
        at + 7,
        [
            Is("first error: past the end-of-tape marker"),
            Is("first error: at load point"),
            Bad("first error: parity error in the cache"),
            Bad("first error: data check"),
            Bad("first error: parity error on the drive's bus"),
            Bad("first error: overrun"),
            Bad("first error: command rejected"),
            Bad("first error: error in the microprogram memory"),
        ],
    );
    decoder.bits(
        at + 8,
        [
            Bad("first error: tape mark written badly"),
            Bad("first error: uncorrectable error"),
            Bad("first error: block ends early"),
            Bad("first error: several tracks in error"),
            Bad("first error: CRC error"),
            Bad("first error: bad preamble or postamble"),
            Bad("first error: tape speed out of limits"),
            Bad("first error: CRC error in the cache"),
        ],
    );
    decoder.reject(at + 9);
    history(decoder, at + 10);
}

fn history(decoder: &mut Decoder<'_>, at: usize) {
    let retries = [
        "forward read retries",
        "reverse read retries",
        "write retries",
        "blocks with read retries",
        "blocks with write retries",
    ];
    let tracks = Tracks::NAMES.map(|track| format!("blocks with track {track} dead"));
    let errors = [
        "CRC errors",
        "uncorrectable errors",
        "blocks that ended early",
        "errors in several tracks",
        "bad preambles or postambles",
        "tape speed errors",
        "CRC errors in the cache",
        "blocks corrected",
    ];
    let counters = retries.into_iter().chain(tracks.iter().map(String::as_str)).chain(errors);
    (at..).zip(counters).for_each(|(byte, what)| decoder.count(byte, what));
}
