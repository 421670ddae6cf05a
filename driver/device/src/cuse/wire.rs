//! The kernel's CUSE messages (`<linux/fuse.h>`, protocol 7.31).

/// The most data in one request: the kernel splits a call at 32 pages, and is told this for larger pages.
pub const LARGEST_PIECE: usize = 128 * 1024;
/// The longest message.
pub const LONGEST_MESSAGE: usize = LARGEST_PIECE + 4096;

const HEADER: usize = 40;

/// One request from the kernel.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// What its reply must quote.
    pub id: u64,
    /// What it asks.
    pub call: Call,
}

/// What a request asks. `continues` marks the later pieces of a call that the kernel has split.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)] // They are the system calls of the same names.
pub enum Call {
    Init { major: u32 },
    Open { flags: i32 },
    Read { room: usize, continues: bool },
    Write { data: Vec<u8>, continues: bool },
    Ioctl { command: u32, input: Vec<u8> },
    Release,
    Interrupt { id: u64 },
    Unknown,
    Malformed,
}

fn field<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

fn word(bytes: &[u8], offset: usize) -> Option<u32> {
    field(bytes, offset).map(u32::from_ne_bytes)
}

fn double(bytes: &[u8], offset: usize) -> Option<u64> {
    field(bytes, offset).map(u64::from_ne_bytes)
}

/// Reads one message. `None` if it has no header to reply to. A size that is over
/// [`LARGEST_PIECE`], or that disagrees with the message, makes it [`Call::Malformed`].
pub fn parse(message: &[u8]) -> Option<Request> {
    let body = message.get(HEADER..)?;
    let whole = word(message, 0)? as usize == message.len();
    let call = call(word(message, 4)?, body).filter(|_| whole).unwrap_or(Call::Malformed);
    Some(Request { id: double(message, 8)?, call })
}

fn call(opcode: u32, body: &[u8]) -> Option<Call> {
    let size = |offset| word(body, offset).map(|size| size as usize).filter(|&size| size <= LARGEST_PIECE);
    let payload =
        |offset: usize, length| body.get(offset..).filter(|rest| rest.len() == length).map(Vec::from);
    Some(match opcode {
        4096 => Call::Init { major: word(body, 0)? },
        14 => Call::Open { flags: word(body, 0)? as i32 },
        // Each call starts at offset 0.
        15 => Call::Read { room: size(16)?, continues: double(body, 8)? != 0 },
        16 => Call::Write { data: payload(40, size(16)?)?, continues: double(body, 8)? != 0 },
        18 => Call::Release,
        36 => Call::Interrupt { id: double(body, 0)? },
        39 => Call::Ioctl { command: word(body, 12)?, input: payload(32, size(24)?)? },
        _ => Call::Unknown,
    })
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_ne_bytes()).collect()
}

/// A reply, from its body or its `errno`.
pub fn reply(id: u64, outcome: Result<Vec<u8>, i32>) -> Vec<u8> {
    let (errno, body) = outcome.map_or_else(|errno| (errno, Vec::new()), |body| (0, body));
    [words(&[16 + body.len() as u32, errno.wrapping_neg() as u32]), id.to_ne_bytes().into(), body].concat()
}

/// Asks for a node of this name, with any device number. Ioctls are the restricted kind, whose
/// arguments the kernel copies by the size in the command.
pub fn initialised(name: &str) -> Vec<u8> {
    let piece = LARGEST_PIECE as u32;
    [words(&[7, 31, 0, 0, piece, piece, 0, 0]), vec![0; 40], format!("DEVNAME={name}\0").into()].concat()
}

pub fn opened() -> Vec<u8> {
    vec![0; 16]
}

pub fn written(count: usize) -> Vec<u8> {
    words(&[count as u32, 0])
}

/// The ioctl fails, and not the request: an `ENOSYS` there would mean that there are no ioctls at all.
pub fn ioctl_failed(errno: i32) -> Vec<u8> {
    words(&[errno.wrapping_neg() as u32, 0, 0, 0])
}

pub fn ioctl_done(output: Vec<u8>) -> Vec<u8> {
    [vec![0; 16], output].concat()
}
