//! A USB bus that loses, repeats and garbles packets.
//!
//! A real bus has a CRC of its own, so it seldom garbles one. It loses or repeats one when a transfer
//! is cancelled, a handshake is lost, or the data toggles part.

/// Spoils packets at random, but the same ones for the same seed.
#[derive(Clone, Debug)]
pub struct Noise {
    random: fastrand::Rng,
    one_in: u32,
}

impl Noise {
    /// Spoils one packet in `one_in`, which is at least 1.
    pub fn new(one_in: u32, seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed), one_in: one_in.max(1) }
    }

    /// What arrives when this packet is sent, over a bus that may have noise.
    pub fn pass(noise: Option<&mut Self>, mut packet: Vec<u8>) -> Vec<Vec<u8>> {
        let Some(Self { random, one_in }) = noise else { return vec![packet] };
        if random.u32(..*one_in) != 0 {
            return vec![packet];
        }
        match random.u8(..6) {
            0 | 1 => return Vec::new(),
            2 | 3 => return vec![packet.clone(), packet],
            _ if packet.is_empty() => {}
            4 => packet.truncate(random.usize(..packet.len())),
            _ => {
                for _ in 0..random.u8(1..=4) {
                    let place = random.usize(..packet.len());
                    packet[place] ^= random.u8(1..);
                }
            }
        }
        vec![packet]
    }
}
