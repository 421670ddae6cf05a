//! A save set's blocks in order, checked and where possible rebuilt.
//!
//! Each has a header of 256 bytes with its number and two checks. After each group of blocks comes
//! one that is the XOR of them, from which any one can be made again. A block that BACKUP failed to
//! write is written again under the same number.

use std::collections::{BTreeMap, VecDeque};

use crc::{CRC_16_ARC, Crc};

use crate::{
    Cause,
    formats::Fields,
    tape::{Block, Tape},
};

pub const HEADER: usize = 256;
const APPLICATION: usize = 6;
const NUMBER: usize = 8;
const STRUCTURE_LEVEL: usize = 32;
const VOLUME: usize = 34;
const CRC: usize = 36;
const BLOCK_SIZE: usize = 40;
const HEADER_CHECK: usize = 254;
const XOR_BLOCK: u16 = 2;
/// BACKUP's own limits.
const LARGEST_GROUP: usize = 100;
const LARGEST_BLOCK: usize = 65_535;
static HEADER_CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_ARC);

pub fn is_header(bytes: &[u8]) -> bool {
    let has_size = (2 * HEADER..=LARGEST_BLOCK).contains(&(bytes.le32(BLOCK_SIZE) as usize));
    bytes.len() >= HEADER
        && usize::from(bytes.le16(0)) == HEADER
        && bytes.le16(4) <= 1
        && match bytes.le16(APPLICATION) {
            0 | 1 => has_size && bytes.byte(STRUCTURE_LEVEL + 1) == 1,
            application => application == XOR_BLOCK,
        }
}

pub fn is_data(bytes: &[u8]) -> bool {
    is_header(bytes) && bytes.le16(APPLICATION) != XOR_BLOCK
}

/// Both checks are worked out with their own fields as zeros.
fn checked_parts(bytes: &[u8]) -> [&[u8]; 5] {
    [&bytes[..CRC], &[0; 4], &bytes[CRC + 4..HEADER_CHECK], &[0; 2], &bytes[HEADER..]]
}

fn passes_header_check(bytes: &[u8]) -> bool {
    HEADER_CRC.checksum(&checked_parts(bytes)[..4].concat()) == bytes.le16(HEADER_CHECK)
}

/// `None` if the save set was written without CRCs.
fn passes_crc(bytes: &[u8]) -> Option<bool> {
    let mut hasher = crc32fast::Hasher::new();
    checked_parts(bytes).iter().for_each(|part| hasher.update(part));
    (bytes.le32(CRC) != 0).then(|| hasher.finalize() == bytes.le32(CRC))
}

pub struct SetBlock {
    /// Perhaps fewer than the block should have.
    pub bytes: Vec<u8>,
    pub doubt: Option<Cause>,
    /// Its number in the save set, from 1.
    pub number: u32,
    /// Its number on the reel, or that of the block from which it was rebuilt.
    pub place: u64,
    pub is_rebuilt: bool,
    pub follows_loss: bool,
}

pub struct Blocks<'a, 'tape> {
    tape: &'a mut Tape<'tape>,
    size: usize,
    /// How many data blocks an XOR block covers; zero if there are none.
    pub group_size: Option<u32>,
    group: BTreeMap<u32, SetBlock>,
    ready: VecDeque<SetBlock>,
    /// The number of the first block that has not been passed on.
    next: u32,
    /// The number of the first block after the latest XOR block.
    group_start: u32,
    volume: Option<u16>,
    has_loss: bool,
    /// A block after the last sound one, of which nothing could be made.
    spoilt: Option<u64>,
}

impl<'a, 'tape> Blocks<'a, 'tape> {
    pub fn new(tape: &'a mut Tape<'tape>, group_size: Option<u32>) -> Self {
        let sample = tape.sample();
        let data = || sample.iter().map(|block| &block.data[..]).filter(|bytes| is_data(bytes));
        let first = data().find(|bytes| passes_header_check(bytes)).or(data().next());
        let size = first.map_or(LARGEST_BLOCK, |bytes| bytes.le32(BLOCK_SIZE) as usize);
        let (group, ready) = Default::default();
        Self {
            tape,
            size,
            group_size,
            group,
            ready,
            next: 1,
            group_start: 1,
            volume: None,
            has_loss: false,
            spoilt: None,
        }
    }

    /// Whether the blocks stop where a save set can end.
    pub fn ends_in_order(&mut self) -> bool {
        let is_group_closed = self.group_size.is_none_or(|size| size == 0) || self.next == self.group_start;
        is_group_closed && !self.has_loss && self.spoilt.is_none() && !self.tape.is_cut_short()
    }

    fn take(&mut self, block: Block) {
        let (is_scrap, mut bytes) = (block.is_scrap(), block.data);
        bytes.truncate(self.size);
        let crc = is_header(&bytes).then(|| passes_crc(&bytes));
        let doubt = match crc {
            // A right CRC outweighs the drive's doubt.
            Some(Some(true)) => None,
            Some(None) if !block.bad && bytes.len() == self.size => None,
            Some(_) if passes_header_check(&bytes) => {
                Some(if block.bad { Cause::BadBlock } else { Cause::Checksum })
            }
            _ if is_scrap => return,
            _ => return self.spoilt = Some(block.number),
        };
        let (number, is_xor) = (bytes.le32(NUMBER), !is_data(&bytes));
        if !is_xor {
            self.notice_volume(bytes.le16(VOLUME), number);
        }
        if number < self.next || number == u32::MAX {
            return;
        }
        self.spoilt = None;
        let block =
            SetBlock { bytes, doubt, number, place: block.number, is_rebuilt: false, follows_loss: false };
        if self.group.get(&number).is_none_or(|held| held.doubt.is_some()) {
            self.group.insert(number, block);
        }
        // A doubtful XOR block may yet be written again.
        if is_xor && doubt.is_none() || self.group.len() > 2 * LARGEST_GROUP {
            self.flush();
        }
    }

    /// Numbers may start again on a new reel, and so do groups.
    fn notice_volume(&mut self, volume: u16, number: u32) {
        let Some(last) = self.volume.replace(volume).filter(|&last| last != volume) else { return };
        self.flush();
        self.has_loss |= volume != last.wrapping_add(1);
        self.next = self.next.min(number.max(1));
        self.group_start = self.next;
    }

    /// Passes on all that is held.
    fn flush(&mut self) {
        if let Some((_, xor)) =
            self.group.last_key_value().filter(|(_, last)| !is_data(&last.bytes) && last.doubt.is_none())
        {
            self.rebuild(xor.number);
        }
        for (number, mut block) in std::mem::take(&mut self.group) {
            let xor_place =
                self.group_size.filter(|&size| size > 0).and_then(|size| self.group_start.checked_add(size));
            let lacks_only_xor = xor_place == Some(self.next) && number == self.next + 1;
            self.has_loss |= number != self.next && !lacks_only_xor;
            if let Some(place) = xor_place.filter(|&place| place < number) {
                self.group_start = place + 1;
            }
            self.next = number + 1;
            if is_data(&block.bytes) {
                block.follows_loss = std::mem::take(&mut self.has_loss);
                self.ready.push_back(block);
            } else {
                self.group_start = self.next;
            }
        }
    }

    /// Makes the one block of a group that is lost or doubtful from the others and the XOR block.
    fn rebuild(&mut self, xor: u32) {
        // If the XOR block before was lost, the group starts after its place.
        let stride = self.group_size.filter(|&size| size > 0).map_or(u32::MAX, |size| size + 1);
        let start = self.group_start + xor.saturating_sub(self.group_start) / stride * stride;
        let is_sound = |number: &u32| self.group.get(number).is_some_and(|block| block.doubt.is_none());
        let wanting: Vec<u32> = (start..xor).filter(|number| !is_sound(number)).take(2).collect();
        let lacks_crc = self.group[&xor].bytes.le32(CRC) == 0;
        if wanting.len() > 1 || wanting.is_empty() && !lacks_crc {
            return;
        }
        let mut bytes = vec![0; self.size];
        for (_, block) in self.group.range(start..).filter(|(_, block)| block.doubt.is_none()) {
            bytes.iter_mut().zip(&block.bytes).for_each(|(sum, byte)| *sum ^= byte);
        }
        let Some(&number) = wanting.first() else {
            // With no CRC, this is the only check on the data.
            if bytes[HEADER..].iter().any(|&byte| byte != 0) {
                self.group.range_mut(start..).for_each(|(_, block)| block.doubt = Some(Cause::Checksum));
            }
            return;
        };
        // The first bytes are the XOR block's own.
        bytes[..APPLICATION].copy_from_slice(&self.group[&xor].bytes[..APPLICATION]);
        bytes[APPLICATION..NUMBER].copy_from_slice(&[1, 0]);
        if is_data(&bytes) && bytes.le32(BLOCK_SIZE) as usize == self.size {
            let place = self.group[&xor].place;
            self.group.insert(
                number,
                SetBlock { bytes, doubt: None, number, place, is_rebuilt: true, follows_loss: false },
            );
        }
    }
}

impl Iterator for Blocks<'_, '_> {
    type Item = SetBlock;

    fn next(&mut self) -> Option<SetBlock> {
        while self.ready.is_empty() {
            if let Some(block) = self.tape.next_block() {
                self.take(block);
                continue;
            }
            let first =
                self.tape.sequel().into_iter().map(|block| &block.data).find(|bytes| is_header(bytes));
            let latest = self.group.last_key_value().map_or(self.next - 1, |(&number, _)| number);
            let goes_on = |bytes: &Vec<u8>| {
                bytes.le32(NUMBER) > latest.max(1) || is_data(bytes) && bytes.le16(VOLUME) > 1
            };
            if !first.is_some_and(goes_on) {
                self.flush();
                break;
            }
            self.tape.run_on();
        }
        self.ready.pop_front()
    }
}
