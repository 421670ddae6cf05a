//! The exact bytes of protocol version 1, which flashed adapters go on speaking. Never change them.
//!
//! They were laid out from the protocol reference with Python's `struct` and `zlib.crc32`.

use tapebridge_protocol::{
    Action, Cable, Control, Cycle, Ending, Fate, Identity, Malformed, Pace, PertecIn, PertecOut, Reply,
    Request, StcIn, StcOut, Transfer,
    frame::{Decoder, Encoder, Frame},
};

/// Its low half makes the sequence numbers wrap.
const SESSION: u32 = 0x1234_fffe;

const REQUESTS: [&str; 8] = [
    "03 feff 0500 5752495445 ceade76e",
    "01 ffff 3500 0101030203 16020000 01000000 03000000 00000200 00c00000 40000000 01000000 00000000 00000000
     30750000 88130000 bc020000 c4962bc4",
    "02 0000 0300 616263 143ac2aa",
    "03 0100 0000 a8ea3e39",
    "01 0200 3500 0001010100 48010000 e8030000 ffffff00 00000200 c0000000 14000000 c2000000 0c000000 19000000
     e8030000 e8030000 e8030000 4019c40d",
    "04 0300 0000 33fe1721",
    "05 0400 0000 3aefa081",
    "06 0500 0000 8ff2bc7e",
];

const REPLIES: [&str; 6] = [
    "81 feff 0800 54415045 feff3412 bddfe7e9",
    "82 ffff 0300 616263 325e0b8f",
    "83 0000 0100 05 6d594e58",
    "84 0100 2400 0201 07 07 c0000080 06000040 03000000 04030201 0102030405060708 ff01 0200 eb00 da01 312a636f",
    "85 0200 0000 74002d15",
    "86 0300 0100 02 ad2747d1",
];

fn bytes(hex: &str) -> Vec<u8> {
    let digits: String = hex.split_whitespace().collect();
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

fn stc_write() -> Cycle {
    let mut cycle =
        Cycle::new(Cable::Stc, Action::Command, (StcOut::unit(1) | StcOut::DS0 | StcOut::command(6)).bits());
    (cycle.transfer, cycle.pace, cycle.chained, cycle.reset_if_abandoned) =
        (Transfer::Write, Pace::AtOnce, true, true);
    (cycle.length, cycle.room) = (3, 0x20000);
    (cycle.require, cycle.halt_on, cycle.expect) =
        ((StcIn::ONLS | StcIn::RDYS).bits(), StcIn::REJECT.bits(), StcIn::BUSY.bits());
    (cycle.start_ms, cycle.silence_ms, cycle.past_end_ms) = (30_000, 5_000, 700);
    cycle
}

fn pertec_reads() -> Cycle {
    let lines = PertecOut::unit(1) | PertecOut::FHISP | PertecOut::FREV;
    let mut cycle = Cycle::new(Cable::Pertec, Action::Command, lines.bits());
    (cycle.transfer, cycle.pace, cycle.repeat) = (Transfer::Read, Pace::Grace, 1000);
    (cycle.length, cycle.room) = (0xff_ffff, 0x20000);
    cycle.require = (PertecIn::FRDY | PertecIn::FONL).bits();
    cycle.halt_on = (PertecIn::FHER | PertecIn::FFMK).bits();
    cycle.expect = cycle.require | PertecIn::FDBY.bits();
    cycle.sense_on = (PertecIn::FHER | PertecIn::FCER).bits();
    cycle.sense_lines = (PertecOut::FEDIT | PertecOut::FREV | PertecOut::FERASE).bits();
    cycle
}

fn requests() -> [Request<'static>; 8] {
    use Request::*;
    [
        Arm(true),
        Cycle(stc_write()),
        WriteData(b"abc"),
        Arm(false),
        Cycle(pertec_reads()),
        KeepAlive,
        Stop,
        Abort,
    ]
}

fn replies() -> [Reply<'static>; 6] {
    let mut ending = Ending::new(0x0102, Fate::Silence);
    (ending.last, ending.halted, ending.sensed) = (true, true, true);
    (ending.lines, ending.pulses, ending.length, ending.active_us) =
        (0x8000_00c0, 0x4000_0006, 3, 0x0102_0304);
    (ending.detail, ending.data_lines) = ([1, 2, 3, 4, 5, 6, 7, 8], 0x1ff);
    (ending.gated_count, ending.gated) = (2, [0x0eb, 0x1da]);
    [
        Reply::Hello(SESSION),
        Reply::Data(b"abc"),
        Reply::Parity(&[5]),
        Reply::Ending(ending),
        Reply::Alive,
        Reply::Fault(Malformed::Checksum),
    ]
}

/// Passes each frame of a stream to `take`, feeding the decoder `piece` bytes at a time.
fn decode(
    session: u32,
    stream: &[u8],
    piece: usize,
    mut take: impl FnMut(Frame<'_>),
) -> Result<(), Malformed> {
    let mut decoder = Decoder::new(session);
    for mut input in stream.chunks(piece) {
        while !input.is_empty() {
            input = &input[decoder.feed(input)..];
            if let Some(frame) = decoder.frame() {
                take(frame?);
                decoder.advance();
            }
        }
    }
    Ok(())
}

#[test]
fn requests_and_replies_are_sent_as_these_bytes() {
    let mut encoder = Encoder::new(SESSION);
    for (request, hex) in requests().iter().zip(REQUESTS) {
        let mut sent = Vec::new();
        request.encode(&mut encoder, |piece| sent.extend_from_slice(piece));
        assert_eq!(sent, bytes(hex), "{request:?}");
    }
    let mut encoder = Encoder::new(SESSION);
    for (reply, hex) in replies().iter().zip(REPLIES) {
        let mut sent = Vec::new();
        reply.encode(&mut encoder, |piece| sent.extend_from_slice(piece));
        assert_eq!(sent, bytes(hex), "{reply:?}");
    }
}

#[test]
fn these_bytes_are_understood_in_pieces_of_any_size() {
    for piece in 1..=70 {
        let (mut requests, mut replies) = (requests().into_iter(), replies().into_iter());
        decode(SESSION, &bytes(&REQUESTS.concat()), piece, |frame| {
            assert_eq!(Request::parse(frame).ok(), requests.next())
        })
        .unwrap();
        decode(SESSION, &bytes(&REPLIES.concat()), piece, |frame| {
            assert_eq!(Reply::parse(frame).ok(), replies.next())
        })
        .unwrap();
        assert_eq!((requests.len(), replies.len()), (0, 0));
    }
}

#[test]
fn no_frame_survives_a_flipped_bit() {
    let frame = bytes(REQUESTS[0]);
    for bit in 0..8 * frame.len() {
        let mut spoilt = frame.clone();
        spoilt[bit / 8] ^= 1 << (bit % 8);
        // A length that has grown takes in some of what follows.
        spoilt.resize(2048, 0);
        let verdict = decode(SESSION, &spoilt, 64, |_| panic!("bit {bit} went unnoticed"));
        assert!(matches!(verdict, Err(Malformed::Checksum | Malformed::Length)));
    }
}

#[test]
fn a_lost_frame_and_one_from_another_session_are_noticed() {
    assert_eq!(
        decode(SESSION, &bytes(&[REPLIES[0], REPLIES[2]].concat()), 64, |_| {}),
        Err(Malformed::Sequence)
    );
    assert_eq!(decode(SESSION + 1, &bytes(REPLIES[0]), 64, |_| {}), Err(Malformed::Sequence));
}

#[test]
fn odd_requests_are_refused_and_longer_ones_are_for_later_versions() {
    let cycle = "0101030203 16020000 01000000 03000000 00000200 00c00000 40000000 01000000 00000000 00000000 30750000 88130000";
    let cases = [
        ("7f 0000 0000 0380a0bd".to_owned(), Err(Malformed::Kind)),
        ("03 0000 0500 7772697465 9071cce1".to_owned(), Ok(Request::Arm(false))),
        (format!("01 0000 3400 {cycle} bc0200 89ce2cf9"), Err(Malformed::Length)),
        (format!("01 0000 3700 {cycle} bc020000 7a7a 3510fb3a"), Ok(Request::Cycle(stc_write()))),
    ];
    for (hex, wanted) in cases {
        let mut frames = 0;
        let check = |frame: Frame<'_>| {
            assert_eq!(Request::parse(frame), wanted);
            frames += 1;
        };
        assert_eq!((decode(0, &bytes(&hex), 64, check), frames), (Ok(()), 1));
    }
}

#[test]
fn control_requests_and_their_answer() {
    let requests = [
        (Control::Identify, (1, 0, 0)),
        (Control::Resync(SESSION), (2, 0xfffe, 0x1234)),
        (Control::Bootloader, (3, 0xb007, 0)),
    ];
    for (request, setup) in requests {
        assert_eq!(
            (request.to_setup(), Control::from_setup(setup.0, setup.1, setup.2)),
            (setup, Some(request))
        );
    }
    assert_eq!(Control::from_setup(3, 0, 0), None);
    let identity = Identity::parse(&bytes("54415045 0100 000100 40 00000300")).unwrap();
    assert_eq!(
        (identity.protocol, identity.firmware, identity.queue, identity.buffer),
        (1, [0, 1, 0], 64, 196_608)
    );
    assert_eq!(identity.to_bytes().to_vec(), bytes("54415045 0100 000100 40 00000300"));
}

#[test]
fn every_line_keeps_its_bit() {
    macro_rules! names {
        ($flags:ty) => {
            (0..32)
                .flat_map(|bit| <$flags>::from_bits_truncate(1 << bit).iter_names().next())
                .map(|(name, _)| name)
                .collect::<Vec<_>>()
                .join(" ")
        };
    }
    assert_eq!(
        names!(PertecOut),
        "FERASE FWFM FWRT FREV FEDIT FLGAP FHISP FTHR FTAD1 FTAD0 FFAD FGO FREW FOFL FLOL FFEN"
    );
    assert_eq!(
        names!(PertecIn),
        "FFBY FDBY FHER FCER FFMK FID FRDY FONL FRWD FFPT FLDP FEOT FGCR FHSPD FRSTR FDWDS"
    );
    assert_eq!(names!(StcOut), "CMD3 CMD2 CMD1 CMD0 DS0 DS1 SLX0 SLX1 SLX2 AD0 AD1 START RESET");
    assert_eq!(
        names!(StcIn),
        "BUSY TREQ RECV BLOCK ENDATP TMS REJECT OPINC OVRNS DATACHK CRERR BUPER ROMPS IDBRST ONLS RDYS REWS FPTS \
         BOTS EOTS WRTS HDNS NRZI SSC OSC"
    );
}
