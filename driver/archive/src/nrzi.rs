//! Correcting one track of an 800 bpi block from its check characters.
//!
//! Parity says which frames are wrong, and at most one track makes the CRC and LRC come right when
//! it is flipped in those frames. But nine bits of CRC are few: damage on several tracks passes for
//! damage on one about once in a thousand. So a correction is *certain* only if the damage also looks
//! like a track that lost its signal, and no likely damage to other tracks would look the same.

use tapebridge_tape::CheckCharacters;

use crate::fingerprint::NOISE_LENGTH;

const TOP_BIT: u16 = 0x80;
const EVERY_TRACK: u16 = 0x1ff;
/// Errors within this many frames may be one speck of dirt, which seldom keeps to a track.
const SPECK: usize = 16;

#[derive(Clone)]
pub struct Correction {
    pub data: Vec<u8>,
    /// The track's bit in a frame.
    pub track: u16,
    pub certain: bool,
}

/// Corrects blocks, and remembers what earlier ones showed about the tracks.
#[derive(Default)]
pub struct Corrector {
    /// The tracks that the last good block made no use of.
    unused: u16,
    /// The track of the last certain correction.
    failing: u16,
}

impl Corrector {
    pub fn note_good(&mut self, data: &[u8]) {
        // A short block, or one of filler, says nothing of which tracks the reel uses.
        if data.len() >= 2 * SPECK && varied(data) {
            self.unused = u16::from(!data.iter().fold(0, |used, byte| used | byte));
        }
    }

    pub fn correct(&mut self, frames: &[u16], checks: CheckCharacters) -> Option<Correction> {
        let read = |crc, lrc| [frames, &[crc, lrc]].concat();
        // A check character with no bits left is not seen, so a lone one may be either.
        let orders = [Some(read(checks.crc, checks.lrc)), (checks.crc == 0).then(|| read(checks.lrc, 0))];
        let mut fits: Vec<(Vec<u16>, u16)> = Vec::new();
        for read in orders.iter().flatten().filter(|read| failures(read).next().is_some()) {
            let tracks = (0..9).map(|bit| 1 << bit).filter(|&track| is_sound(&mended(read, track)));
            fits.extend(tracks.map(|track| (read.clone(), track)));
        }
        if fits.len() > 1 {
            fits.retain(|(read, track)| silent(read) & track != 0);
        }
        let [(read, track)] = &fits[..] else { return None };
        let data: Vec<u8> = mended(read, *track)[..frames.len()].iter().map(|&frame| frame as u8).collect();
        let has_rival = || orders.iter().flatten().any(|read| two_tracks_fit(read, &data));
        let certain = if data.len() < NOISE_LENGTH {
            silent(read) & track != 0 && !has_rival()
        } else {
            self.is_certain(read, *track, &data)
        };
        if certain {
            self.failing = *track;
            self.note_good(&data);
        }
        Some(Correction { data, track: *track, certain })
    }

    fn is_certain(&self, read: &[u16], track: u16, data: &[u8]) -> bool {
        let failed: Vec<usize> = failures(read).collect();
        let span = &read[failed[0]..=failed[failed.len() - 1]];
        let dead = silent(read) & track != 0;
        if failed[0] >= data.len() {
            // Only the check characters were hit, and the data agrees with their other eight tracks.
            return true;
        }
        let long_dropout = silent(span) & track != 0 && failed.len() >= SPECK;

        // Varied data leaves no track silent by chance, except that text has no use for the top bit.
        let in_use = varied(data) && track & self.unused == 0 && (track != TOP_BIT || !is_mostly_text(data));
        let whole_track = dead && (span.len() > SPECK || self.failing == track || in_use);
        // Another silent track may be a second dead one, unless the data has no use for it.
        // EBCDIC that has lost its top bit is printable too, but has no ASCII blanks.
        let is_ascii_text = data.iter().all(is_text) && data.iter().any(u8::is_ascii_whitespace);
        let unused = self.unused | if is_ascii_text { TOP_BIT } else { 0 };
        let others = silent(if dead { read } else { span }) & !track & !unused;
        (long_dropout || whole_track) && (others == 0 || !varied(data))
    }
}

/// The frames with the wrong parity, in a block followed by its CRC and LRC.
fn failures(read: &[u16]) -> impl Iterator<Item = usize> {
    let crc_at = read.len() - 2;
    // The CRC's parity is even after an odd number of frames.
    (0..read.len()).filter(move |&at| (read[at].count_ones() % 2 == 1) == (at == crc_at && crc_at % 2 == 1))
}

fn mended(read: &[u16], track: u16) -> Vec<u16> {
    let mut frames = read.to_vec();
    failures(read).for_each(|at| frames[at] ^= track);
    frames
}

/// The polynomial is x^9 + x^6 + x^5 + x^4 + x^3 + 1.
fn is_sound(read: &[u16]) -> bool {
    let (frames, checks) = read.split_at(read.len() - 2);
    let shift = |register: u16| register >> 1 ^ if register & 1 == 1 { 0x13c } else { 0 };
    frames.iter().fold(0, |register, frame| shift(register ^ frame)) ^ 0x1d7 == checks[0]
        && read.iter().fold(0, |sum, frame| sum ^ frame) == 0
}

fn silent(frames: &[u16]) -> u16 {
    !frames.iter().fold(0, |used, frame| used | frame) & EVERY_TRACK
}

/// Tries everything that any two silent tracks of a short block might have held.
fn two_tracks_fit(read: &[u16], corrected: &[u8]) -> bool {
    let tracks = || (0..9).map(|bit| 1 << bit).filter(|track| silent(read) & track != 0);
    let mut pairs = tracks()
        .flat_map(|track| tracks().filter(move |&other| other > track).map(move |other| (track, other)));
    pairs.any(|(track, other): (u16, u16)| {
        (0..1u32 << read.len()).any(|held| {
            let frames = read.iter().enumerate().map(|(at, frame)| frame | (other * (held >> at & 1) as u16));
            let frames = mended(&frames.collect::<Vec<_>>(), track);
            is_sound(&frames) && frames.iter().zip(corrected).any(|(&frame, &byte)| frame as u8 != byte)
        })
    })
}

/// Whether the data has too many different bytes to leave a track silent by nature.
fn varied(data: &[u8]) -> bool {
    let mut seen = [false; 256];
    data.iter().for_each(|&byte| seen[usize::from(byte)] = true);
    seen.iter().filter(|&&seen| seen).count() > 4
}

fn is_text(byte: &u8) -> bool {
    byte.is_ascii_graphic() || byte.is_ascii_whitespace()
}

fn is_mostly_text(data: &[u8]) -> bool {
    data.iter().filter(|byte| !is_text(byte)).count() <= SPECK
}
