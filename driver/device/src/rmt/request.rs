//! Reading the requests of rmt(8).

use std::io::{self, BufRead, Read};

/// The longest line, with its newline.
pub const LONGEST_LINE: usize = 4096;
/// The most that one request may read or write.
pub const LARGEST_COUNT: usize = 1 << 24;

/// One request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// `O`.
    Open {
        /// The device's name.
        name: String,
        /// The access mode and `O_NONBLOCK`; a tape has no use for other flags.
        flags: i32,
    },
    /// `C`.
    Close,
    /// `L`.
    Seek,
    /// `R`.
    Read(usize),
    /// `W`.
    Write(Vec<u8>),
    /// `I`, with Linux's operation numbers.
    Operate {
        /// `mt_op`.
        code: i32,
        /// `mt_count`.
        count: i32,
    },
    /// `S`.
    Status,
    /// A request that makes no sense, but whose end is known.
    Invalid(&'static str),
}

/// Reads one request, or `None` at the end of the input. After an error the next request cannot be
/// found. It reads at most two lines of [`LONGEST_LINE`] bytes, or one and [`LARGEST_COUNT`] bytes.
pub fn parse(input: &mut impl BufRead) -> io::Result<Option<Request>> {
    let mut letter = [0];
    // Some clients end `S` with a newline and some do not.
    for _ in 0..2 {
        if input.read(&mut letter)? == 0 {
            return Ok(None);
        } else if letter != *b"\n" {
            break;
        }
    }
    const BAD_COUNT: &str = "a count must be a number from 0 to 16777216";
    let count = |text: String| text.trim().parse().ok().filter(|&count| count <= LARGEST_COUNT);
    Ok(Some(match letter[0] {
        b'O' => match (line(input)?, flags(&line(input)?)) {
            (name, Some(flags)) => Request::Open { name, flags },
            _ => Request::Invalid("the flags to open with make no sense"),
        },
        b'C' => line(input).map(|_| Request::Close)?,
        b'L' => line(input).and_then(|_| line(input)).map(|_| Request::Seek)?,
        b'R' => count(line(input)?).map_or(Request::Invalid(BAD_COUNT), Request::Read),
        b'W' => {
            let count = count(line(input)?).ok_or_else(|| malformed(BAD_COUNT))?;
            let mut data = Vec::new();
            if input.take(count as u64).read_to_end(&mut data)? < count {
                return Err(malformed("the input ends inside a block, which was not written"));
            }
            Request::Write(data)
        }
        b'I' => match (line(input)?.trim().parse(), line(input)?.trim().parse()) {
            (Ok(code), Ok(count)) => Request::Operate { code, count },
            _ => Request::Invalid("an operation and its count must be numbers"),
        },
        b'S' => Request::Status,
        _ => return Err(malformed("not an rmt request")),
    }))
}

fn malformed(why: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why)
}

fn line(input: &mut impl BufRead) -> io::Result<String> {
    let mut bytes = Vec::new();
    let length = input.take(LONGEST_LINE as u64).read_until(b'\n', &mut bytes)?;
    match bytes.pop() {
        Some(b'\n') => Ok(String::from_utf8_lossy(&bytes).into_owned()),
        _ if length == LONGEST_LINE => Err(malformed("a line is longer than 4096 bytes")),
        _ => Err(malformed("the input ends inside a request")),
    }
}

/// `1`, `64|1`, `O_WRONLY|O_CREAT`, or a number and then the names, which take precedence because
/// only the access mode has the same number on every system.
fn flags(text: &str) -> Option<i32> {
    let text = text.trim();
    let names = match text.split_once(' ') {
        Some((number, rest)) if number.parse::<i32>().is_ok() && !rest.trim().starts_with('|') => rest,
        _ => text,
    };
    names.split('|').map(str::trim).try_fold(0, |flags, word| {
        let flag = match word.strip_prefix("O_").unwrap_or(word) {
            "WRONLY" => libc::O_WRONLY,
            "RDWR" => libc::O_RDWR,
            "NONBLOCK" | "NDELAY" => libc::O_NONBLOCK,
            "RDONLY" | "APPEND" | "CREAT" | "DSYNC" | "EXCL" | "LARGEFILE" | "NOCTTY" | "RSYNC" | "SYNC"
            | "TRUNC" => 0,
            number => number.parse::<i32>().ok()? & (libc::O_ACCMODE | libc::O_NONBLOCK),
        };
        Some(flags | flag)
    })
}
