//! USB/IP messages (Linux's Documentation/usb/usbip_protocol.rst).

use std::io::{self, Read, Write};

use tapebridge_protocol::usb;

pub enum Command {
    Submit(Transfer),
    Unlink { id: u32, victim: u32 },
}

pub struct Transfer {
    pub id: u32,
    pub endpoint: u32,
    pub inward: bool,
    pub length: usize,
    pub setup: [u8; 8],
    pub data: Vec<u8>,
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// Answers `usbip attach`, whatever bus ID it asks for.
pub fn import(stream: &mut (impl Read + Write)) -> io::Result<()> {
    const FULL_SPEED: u32 = 2;
    let mut request = [0; 40];
    stream.read_exact(&mut request)?;
    let ids = u32::from(usb::VENDOR_ID) << 16 | u32::from(usb::PRODUCT_ID);
    let device = words(&[1, 2, FULL_SPEED, ids, 0x0100_ff00, 0x0001_0101]);
    stream.write_all(&[words(&[0x0111_0003, 0]), vec![0; 256], request[8..].into(), device].concat())
}

pub fn read(stream: &mut impl Read) -> io::Result<Command> {
    let (mut header, mut setup) = ([0; 40], [0; 8]);
    stream.read_exact(&mut header)?;
    stream.read_exact(&mut setup)?;
    let word = |index: usize| u32::from_be_bytes(header.as_chunks().0[index]);
    if word(0) == 2 {
        return Ok(Command::Unlink { id: word(1), victim: word(5) });
    }
    let (inward, length) = (word(3) == 1, word(6) as usize);
    let mut data = Vec::new();
    stream.take(if inward { 0 } else { length as u64 }).read_to_end(&mut data)?;
    Ok(Command::Submit(Transfer { id: word(1), endpoint: word(4), inward, length, setup, data }))
}

pub fn completed(id: u32, errno: i32, length: usize, data: &[u8]) -> Vec<u8> {
    [&words(&[3, id, 0, 0, 0, -errno as u32, length as u32, 0, 0, 0, 0, 0]), data].concat()
}

pub fn unlinked(id: u32, errno: i32) -> Vec<u8> {
    words(&[4, id, 0, 0, 0, -errno as u32, 0, 0, 0, 0, 0, 0])
}
