//! The two request parsers: known messages, limits, and seeded mutations.

use std::io::{self, BufReader, Read};

use tapebridge_device::{
    Name,
    cuse::{self, Call, LARGEST_PIECE},
    rmt::{self, Request},
};

fn mutate(random: &mut fastrand::Rng, original: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..=bytes.len());
        match random.u8(..5) {
            0 => bytes.truncate(at),
            1 => drop(bytes.splice(at..at, *b"99999999")),
            2 => bytes.insert(at, b"\n-| W"[random.usize(..5)]),
            _ => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte = random.u8(..)),
        }
    }
    bytes
}

/// A `fuse_in_header` and a body of 32-bit words, then data.
fn message(opcode: u32, body: &[u32], data: &[u8]) -> Vec<u8> {
    let length = (40 + 4 * body.len() + data.len()) as u32;
    let words = [&[length, opcode, 7, 0, 0, 0, 0, 0, 0, 0], body].concat();
    words.iter().flat_map(|word| word.to_le_bytes()).chain(data.iter().copied()).collect()
}

#[test]
fn cuse_messages_are_read_and_their_mutations_stay_within_the_limits() {
    let known = [
        (message(4096, &[7, 37, 0, 1], &[]), Call::Init { major: 7 }),
        (message(14, &[2, 0], &[]), Call::Open { flags: 2 }),
        (message(15, &[0, 0, 9, 0, 80, 0, 0, 0, 0, 0], &[]), Call::Read { room: 80, continues: true }),
        (message(15, &[0, 0, 0, 0, u32::MAX, 0, 0, 0, 0, 0], &[]), Call::Malformed),
        (
            message(16, &[0, 0, 0, 0, 2, 0, 0, 0, 0, 0], b"ab"),
            Call::Write { data: b"ab".into(), continues: false },
        ),
        (message(16, &[0, 0, 0, 0, 3, 0, 0, 0, 0, 0], b"ab"), Call::Malformed),
        (message(36, &[6, 0], &[]), Call::Interrupt { id: 6 }),
        (message(39, &[0, 0, 0, 5, 0, 0, 1, 0], b"x"), Call::Ioctl { command: 5, input: b"x".into() }),
        (message(20, &[], &[]), Call::Unknown),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for (bytes, call) in known {
        assert_eq!(cuse::parse(&bytes).map(|request| (request.id, request.call)), Some((7, call)));
        for _ in 0..5000 {
            let mutated = mutate(&mut random, &bytes);
            match cuse::parse(&mutated).map(|request| request.call) {
                None => assert!(mutated.len() < 40),
                Some(Call::Read { room, .. }) => assert!(room <= LARGEST_PIECE),
                Some(Call::Write { data, .. }) => assert_eq!(data, mutated[80..]),
                Some(Call::Ioctl { input, .. }) => assert_eq!(input, mutated[72..]),
                Some(_) => assert!(mutated.len() >= 40),
            }
        }
    }
}

#[test]
fn mutated_rmt_requests_stay_within_the_limits() {
    let original = b"Ontb0\n66 O_RDWR|O_CREAT\nW5\nhelloI6\n1\nR512\nS\nL0\n0\nC\n";
    let (mut random, mut parsed) = (fastrand::Rng::with_seed(2), 0);
    for _ in 0..20_000 {
        let mutated = mutate(&mut random, original);
        let mut rest = &mutated[..];
        loop {
            let before = rest;
            let Ok(Some(request)) = rmt::parse(&mut rest) else { break };
            assert!(rest.len() < before.len());
            match request {
                Request::Read(count) => assert!(count <= rmt::LARGEST_COUNT),
                Request::Write(data) => assert!(before[..before.len() - rest.len()].ends_with(&data)),
                _ => {}
            }
            parsed += 1;
        }
    }
    assert!(parsed > 20_000);
}

#[test]
fn an_endless_line_or_a_huge_count_is_refused_at_once() {
    for start in ["O", "R", "W4294967296\n", "W16777217\n", "\n\n"] {
        let mut input = BufReader::new(start.as_bytes().chain(io::repeat(b'9')).take(1 << 30));
        assert_eq!(rmt::parse(&mut input).unwrap_err().kind(), io::ErrorKind::InvalidData);
        assert!((1 << 30) - input.get_ref().limit() < 20_000);
    }
}

#[test]
fn every_spelling_of_the_open_flags_is_understood() {
    for (text, flags) in
        [("0", 0), ("64|1", 1), ("O_RDWR|O_CREAT", 2), ("CREAT | WRONLY", 1), ("0 O_RDWR", 2)]
    {
        let request = rmt::parse(&mut format!("Otb0\n{text}\n").as_bytes()).unwrap();
        assert_eq!(request, Some(Request::Open { name: "tb0".into(), flags }));
    }
}

#[test]
fn only_tape_names_are_names() {
    assert_eq!(Name::parse("/dev/ntb3").map(|name| (name.number, name.rewinds)), Some((3, false)));
    assert_eq!(Name::parse("tb0").map(|name| (name.number, name.rewinds)), Some((0, true)));
    for text in
        ["", "tb", "tb00", "tb+1", "tb256", "./tb0", "/tmp/tb0", "/dev/../dev/tb0", "nntb0", "tb0/x", "st0"]
    {
        assert_eq!(Name::parse(text), None, "{text}");
    }
}
