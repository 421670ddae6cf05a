//! A block as the read head delivers it: nine-bit frames, and NRZI's check characters.

pub const PARITY: u16 = 0x100;

/// A byte with its odd parity bit.
pub fn odd(byte: u8) -> u16 {
    u16::from(byte) | if byte.count_ones().is_multiple_of(2) { PARITY } else { 0 }
}

pub fn is_odd(frame: u16) -> bool {
    frame.count_ones() % 2 == 1
}

#[derive(Clone, Default)]
pub struct Signal {
    pub data: Vec<u8>,
    /// A bit for each frame with even parity; empty if there is none.
    pub even: Vec<u64>,
    /// The CRC and LRC, in NRZI.
    pub checks: Option<[u16; 2]>,
    /// Deliver the last frame first.
    pub reversed: bool,
}

impl Signal {
    pub fn new(data: Vec<u8>) -> Self {
        Self { data, ..Self::default() }
    }

    /// Adds the check characters: CRC polynomial x^9+x^6+x^5+x^4+x^3+1, then even parity along each track.
    pub fn with_checks(mut self) -> Self {
        let (mut crc, mut lrc) = (0, 0);
        for frame in self.data.iter().map(|&byte| odd(byte)) {
            lrc ^= frame;
            crc ^= frame;
            crc = crc >> 1 ^ if crc & 1 == 1 { 0x13c } else { 0 };
        }
        crc ^= 0x1d7;
        self.checks = Some([crc, lrc ^ crc]);
        self
    }

    pub fn len(&self) -> usize {
        self.data.len()
    }

    /// Frame `index`, counted as recorded.
    pub fn frame(&self, index: usize) -> u16 {
        let even = self.even.get(index / 64).is_some_and(|word| word >> (index % 64) & 1 == 1);
        odd(self.data[index]) ^ if even { PARITY } else { 0 }
    }

    /// Frame `index`, counted as it passes the head.
    pub fn passing(&self, index: usize) -> u16 {
        self.frame(if self.reversed { self.len() - 1 - index } else { index })
    }

    /// Some of the frames, without the check characters.
    pub fn part(&self, frames: std::ops::Range<usize>) -> Self {
        Self { reversed: self.reversed, ..Self::of_frames(frames.map(|index| self.frame(index))) }
    }

    /// These frames and then another's, without the check characters.
    pub fn joined(&self, next: &Self) -> Self {
        let frames = [self, next].into_iter().flat_map(|part| (0..part.len()).map(|index| part.frame(index)));
        Self::of_frames(frames)
    }

    fn of_frames(frames: impl Iterator<Item = u16>) -> Self {
        let frames: Vec<u16> = frames.collect();
        let mut signal = Self::new(vec![0; frames.len()]);
        frames.into_iter().enumerate().for_each(|(index, frame)| signal.set_frame(index, frame));
        signal
    }

    pub fn set_frame(&mut self, index: usize, frame: u16) {
        self.even.resize(self.len().div_ceil(64), 0);
        self.data[index] = frame as u8;
        let word = &mut self.even[index / 64];
        *word = *word & !(1 << (index % 64)) | u64::from(!is_odd(frame)) << (index % 64);
    }
}

#[cfg(test)]
mod tests {
    use super::Signal;

    // The values that readtape and SIMH's HP 2100 simulator both give.
    #[test]
    fn check_characters_match_two_other_programs() {
        assert_eq!(Signal::new(b"123456789".to_vec()).with_checks().checks, Some([0x0eb, 0x0da]));
        assert_eq!(Signal::new((0..18).collect()).with_checks().checks, Some([0x1b2, 0x0b3]));
    }
}
