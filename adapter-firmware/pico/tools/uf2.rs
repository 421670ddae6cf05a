//! Turns the linked firmware on standard input into a UF2 file on standard output.

use std::io::{self, Read, Write};

const FLASH: usize = 0x1000_0000;
const PAGE: usize = 256;
const BLOCK: usize = 512;
const MAGIC: [usize; 3] = [0x0a32_4655, 0x9e5d_5157, 0x0ab1_6f30];
const HAS_FAMILY: usize = 0x2000;
const RP2040: usize = 0xe48b_ff56;
const LOADABLE: usize = 1;

/// The contents of flash, from the program headers of a 32-bit little-endian ELF file.
fn flash(elf: &[u8]) -> Option<Vec<u8>> {
    let word = |at: usize| Some(u32::from_le_bytes(*elf.get(at..)?.first_chunk()?) as usize);
    elf.strip_prefix(b"\x7fELF\x01\x01")?;
    let mut flash = Vec::new();
    for index in 0..word(44)? & 0xffff {
        let header = word(28)? + 32 * index;
        let (offset, address, length) = (word(header + 4)?, word(header + 12)?, word(header + 16)?);
        if word(header)? == LOADABLE && length > 0 {
            let start = address.checked_sub(FLASH).filter(|start| start + length <= 2 << 20)?;
            flash.resize(flash.len().max((start + length).next_multiple_of(PAGE)), 0);
            flash[start..][..length].copy_from_slice(elf.get(offset..offset + length)?);
        }
    }
    Some(flash)
}

fn main() -> io::Result<()> {
    let mut elf = Vec::new();
    io::stdin().read_to_end(&mut elf)?;
    let flash = flash(&elf).ok_or(io::Error::other("the input is not an ELF file for the Pico's flash"))?;
    let mut uf2 = Vec::new();
    for (index, page) in flash.chunks(PAGE).enumerate() {
        let header =
            [MAGIC[0], MAGIC[1], HAS_FAMILY, FLASH + index * PAGE, PAGE, index, flash.len() / PAGE, RP2040];
        uf2.extend(header.iter().flat_map(|&word| (word as u32).to_le_bytes()));
        uf2.extend(page);
        uf2.resize((index + 1) * BLOCK - 4, 0);
        uf2.extend((MAGIC[2] as u32).to_le_bytes());
    }
    io::stdout().write_all(&uf2)?;
    io::stdout().flush()
}
