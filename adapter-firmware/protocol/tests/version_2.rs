//! The exact bytes that protocol version 2 adds. Never change them.
//!
//! They were laid out from the protocol reference with Python's `struct` and `zlib.crc32`.

use tapebridge_protocol::{
    Control, Identity, Malformed, Offering, Receipt, Reply, Request,
    frame::{Decoder, Encoder},
};

const SESSION: u32 = 0x1234_fffe;
const RECEIPT: [u8; 20] =
    *b"\x07\x02\x01\x0b\x00\x04\x03\x05\x00\x00\x00\x00\x00\x00\x80\x03\xa4\xe7\xc5\x62";
const FILL: [u8; 13] = *b"\x08\xfe\xff\x04\x00\x00\x00\x02\x00\x95\x25\x95\x9e";
const FILLER: [u8; 12] = *b"\x88\xfe\xff\x03\x00\x00\x01\x02\x0c\x7e\xf8\x97";

fn fed(mut decoder: Decoder, bytes: &[u8]) -> Decoder {
    assert_eq!(decoder.feed(bytes), bytes.len());
    decoder
}

#[test]
fn a_receipt() {
    let mut receipt = Receipt::new(0x0102, 0x0304);
    receipt.wanted = 1 << 63 | 5;
    receipt.answer = true;
    receipt.no_room = true;
    assert_eq!(receipt.to_frame(&Encoder::keyed(SESSION)), RECEIPT);
    assert_eq!(
        Receipt::parse(fed(Decoder::keyed(SESSION), &RECEIPT).frame().unwrap().unwrap()),
        Some(receipt)
    );
}

#[test]
fn filler() {
    let (request, reply) = (Request::Fill { length: 0x20000, padded: false }, Reply::Filler(3));
    let mut sent = Vec::<u8>::new();
    request.encode(&mut Encoder::keyed(SESSION), |piece| sent.extend(piece));
    reply.encode(&mut Encoder::keyed(SESSION), |piece| sent.extend(piece));
    assert_eq!(sent, [&FILL[..], &FILLER].concat());
    assert_eq!(Request::parse(fed(Decoder::keyed(SESSION), &FILL).frame().unwrap().unwrap()), Ok(request));
    assert_eq!(Reply::parse(fed(Decoder::keyed(SESSION), &FILLER).frame().unwrap().unwrap()), Ok(reply));
}

#[test]
fn a_frame_is_sound_only_in_its_own_session() {
    for decoder in [Decoder::keyed(SESSION + 0x10000), Decoder::new(SESSION)] {
        assert!(matches!(fed(decoder, &FILL).frame(), Some(Err(Malformed::Checksum))));
    }
}

#[test]
fn control_requests_and_their_answers() {
    for (offering, code) in [(Offering::AnyTime, 4), (Offering::EarlyInFrame, 5)] {
        assert_eq!(Control::Open(SESSION, offering).to_setup(), (code, 0xfffe, 0x1234));
        assert_eq!(Control::from_setup(code, 0xfffe, 0x1234), Some(Control::Open(SESSION, offering)));
    }
    let (identity, answer) =
        (Identity::new([0, 1, 0], 64, 196_608), b"TAPE\x01\0\0\x01\0\x40\0\0\x03\0\x02\0");
    assert_eq!(identity.answer(Control::Identify, <[u8]>::to_vec), answer);
    assert_eq!(identity.answer(Control::Resync(SESSION), <[u8]>::to_vec), answer[..14]);
    assert_eq!(Identity::parse(answer), Ok(identity));
}
