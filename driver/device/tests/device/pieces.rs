//! Calls that the kernel splits at 32 pages.

use tapebridge_device::{
    Op, Result,
    cuse::{Call, Device, LARGEST_PIECE, LONGEST_BLOCK},
};

use crate::bench::*;

fn device(rig: &std::sync::Arc<Rig>, block_size: u32) -> Device {
    let mut st = rig.open();
    run(&mut st, &[Op::BlockSize(block_size)]);
    Device::new(st)
}

fn write(device: &mut Device, length: usize, continues: bool) -> Result<usize> {
    let reply = device.answer(&Call::Write { data: vec![b'a'; length], continues }, false).unwrap()?;
    Ok(u32::from_ne_bytes(*reply.first_chunk().unwrap()) as usize)
}

fn read(device: &mut Device, room: usize, continues: bool) -> Result<usize> {
    device.answer(&Call::Read { room, continues }, false).unwrap().map(|data| data.len())
}

#[test]
fn a_block_that_might_be_split_is_refused_before_any_of_it_is_written() {
    let rig = rig(BOTH[0], "");
    let mut device = device(&rig, 0);
    assert_eq!(errno(write(&mut device, LONGEST_BLOCK + 1, false)), libc::EINVAL);
    assert_eq!(errno(write(&mut device, LARGEST_PIECE, false)), libc::EINVAL);
    assert_eq!(write(&mut device, LONGEST_BLOCK, false).unwrap(), 126_976);
    rig.assert_holds("a*126976");
}

#[test]
fn the_rest_of_a_read_takes_no_second_block_and_no_mark() {
    let mut variable = device(&rig(BOTH[0], "a*131072 b | |"), 0);
    assert_eq!(read(&mut variable, LARGEST_PIECE, false).unwrap(), LARGEST_PIECE);
    assert_eq!(read(&mut variable, 4096, true).unwrap(), 0);
    assert_eq!(read(&mut variable, 4096, false).unwrap(), 80);

    let mut fixed = device(&rig(BOTH[0], "a*65536 b*65536 | c*65536 | |"), 65_536);
    let lengths =
        [false, true, false, false].map(|continues| read(&mut fixed, LARGEST_PIECE, continues).unwrap());
    assert_eq!(lengths, [LARGEST_PIECE, 0, 0, 65_536]);
}

#[test]
fn fixed_blocks_are_put_together_across_pieces() {
    let rig = rig(BOTH[0], "");
    let mut device = device(&rig, 50_000);
    assert_eq!(write(&mut device, 131_056, false).unwrap(), 131_056);
    assert_eq!(write(&mut device, 68_944, true).unwrap(), 68_944);
    rig.assert_holds(&"a*50000 ".repeat(4));
    // Only the next call shows that this one had no more to come.
    write(&mut device, 131_056, false).unwrap();
    assert_eq!(errno(write(&mut device, 50_000, false)), libc::EIO);
}
