//! VMS BACKUP, after the BBH, BRH and BSA structures.

use super::{padded, put};

const SIZE: usize = 2048;

fn record(kind: u16, address: u32, body: &[u8]) -> Vec<u8> {
    [
        &(body.len() as u16).to_le_bytes()[..],
        &kind.to_le_bytes(),
        &[0; 4],
        &address.to_le_bytes(),
        &[0; 4],
        body,
    ]
    .concat()
}

fn attributes(list: &[(u16, &[u8])]) -> Vec<u8> {
    let entry = |(kind, value): &(u16, &[u8])| {
        [&(value.len() as u16).to_le_bytes(), &kind.to_le_bytes(), *value].concat()
    };
    [1, 1].into_iter().chain(list.iter().flat_map(entry)).collect()
}

/// Each file has a name, the first four bytes of its record attributes, and its bytes.
pub fn save_set(files: &[(&str, [u8; 4], Vec<u8>)], group: usize, has_crc: bool) -> Vec<Vec<u8>> {
    let mut records = vec![("", record(1, 0, &attributes(&[(0x0E, &(group as u16).to_le_bytes())])))];
    for (name, format, data) in files {
        let mut layout = padded(format, 32);
        put(&mut layout, 10, &(data.len() as u16 / 512 + 1).to_le_bytes());
        put(&mut layout, 12, &(data.len() as u16 % 512).to_le_bytes());
        // Noon on 1 March 1985, in tenths of a microsecond from 17 November 1858.
        let revised = ((46_125_u64 * 86_400 + 43_200) * 10_000_000).to_le_bytes();
        records.push((
            name,
            record(3, 0, &attributes(&[(0x2A, name.as_bytes()), (0x34, &layout), (0x37, &revised)])),
        ));
        records.extend(
            data.chunks(512).zip(1..).map(|(block, number)| (*name, record(4, number, &padded(block, 512)))),
        );
    }
    let mut blocks: Vec<Vec<u8>> = Vec::new();
    for (name, record) in records {
        if blocks.last().is_none_or(|block| block.len() + record.len() > SIZE) {
            let mut header = vec![0; 256];
            put(&mut header, 32, &[1, 1, 1, 0, 0, 0, 0, 0, 0, (SIZE / 256) as u8]);
            put(&mut header, 92, &[&[name.len() as u8], name.as_bytes()].concat());
            blocks.push(header);
        }
        blocks.last_mut().unwrap().extend(record);
    }
    let mut set = Vec::new();
    for blocks in blocks.chunks(group.max(1)) {
        let mut xor = vec![0; SIZE];
        for block in blocks {
            xor.iter_mut().zip(block).for_each(|(sum, byte)| *sum ^= byte);
            set.push((1, padded(block, SIZE)));
        }
        set.extend((group > 0).then_some((2, xor)));
    }
    let finish = |((application, mut block), number): ((u8, Vec<u8>), u32)| {
        put(&mut block, 0, &[0, 1, 0, 4, 1, 0, application, 0]);
        put(&mut block, 8, &number.to_le_bytes());
        let crc = if has_crc { reflected_crc(&block, 0xEDB8_8320, !0) ^ !0 } else { 0 };
        let header_check = reflected_crc(&block[..256], 0xA001, 0) as u16;
        put(&mut block, 36, &crc.to_le_bytes());
        put(&mut block, 254, &header_check.to_le_bytes());
        block
    };
    set.into_iter().zip(1..).map(finish).collect()
}

fn reflected_crc(bytes: &[u8], polynomial: u32, start: u32) -> u32 {
    bytes.iter().fold(start, |crc, &byte| {
        (0..8).fold(crc ^ u32::from(byte), |crc, _| (crc >> 1) ^ ((crc & 1) * polynomial))
    })
}
