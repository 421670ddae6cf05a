//! Following an unlabelled tar or cpio archive, since only it can say whether it goes on to another reel.

use super::Joint;
use crate::{
    BlockState, Contents, Problem, TapeFile,
    survey::{Clues, is_tar},
};

const TAR_RECORD: usize = 512;
const CPIO_TRAILER: &[u8] = b"TRAILER!!!";
/// A cpio archive's trailer is followed by no more than the rest of its block.
const LONGEST_CPIO_FILL: usize = 64 << 10;

#[derive(Debug)]
pub enum Stream {
    Tar(Tar),
    Cpio {
        /// The end of the last block, in case the trailer lies across two.
        tail: Vec<u8>,
        bytes_since_trailer: Option<usize>,
    },
}

#[derive(Debug, Default)]
pub struct Tar {
    at: TarPlace,
    /// The start of a record that the last block did not finish.
    partial: Vec<u8>,
    /// No header has been met since the last change of reel.
    unconfirmed: bool,
    /// None of this reel's data has been met.
    at_reel_start: bool,
    /// A header was not where the reel before said that it would be.
    misjoined: bool,
    /// Another archive starts after the end of this one.
    ran_on: bool,
    /// The file does not start with a header, and is an archive only if one is met.
    headless: bool,
    met_header: bool,
    /// The last block ends in the zeros that close an archive.
    looks_closed: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum TarPlace {
    #[default]
    Header,
    /// With this many records of the member left.
    Member(u64),
    /// After damage, until the next header.
    Lost,
    End,
}

impl Stream {
    pub fn of(file: &TapeFile) -> Option<Self> {
        match file.contents.filter(|_| file.label.is_none())? {
            Contents::Tar => Some(Self::Tar(Tar::default())),
            Contents::Cpio => Some(Self::Cpio { tail: Vec::new(), bytes_since_trailer: None }),
            _ => None,
        }
    }

    /// For an unlabelled file of no known kind, which may be the rest of a tar archive.
    pub fn from_middle(file: &TapeFile) -> Option<Self> {
        let unknown = file.label.is_none() && !file.contents.is_some_and(Contents::has_uniform_blocks);
        unknown.then(|| Self::Tar(Tar { at: TarPlace::Lost, headless: true, ..Tar::default() }))
    }

    /// Follows a block, and returns how many of its first bytes only announce a later volume.
    pub fn pass(&mut self, data: &[u8], state: BlockState) -> usize {
        match self {
            _ if state == BlockState::Noise => {}
            Self::Tar(tar) => return tar.pass(data, state),
            Self::Cpio { tail, bytes_since_trailer } => {
                tail.extend_from_slice(data);
                let found = tail.windows(CPIO_TRAILER.len()).rev().position(|window| window == CPIO_TRAILER);
                *bytes_since_trailer = found.or(bytes_since_trailer.map(|bytes| bytes + data.len()));
                tail.drain(..tail.len().saturating_sub(CPIO_TRAILER.len() - 1));
            }
        }
        0
    }

    pub fn is_unfinished(&self) -> bool {
        match self {
            Self::Tar(tar) => tar.at != TarPlace::End && tar.met_header,
            Self::Cpio { bytes_since_trailer, .. } => {
                bytes_since_trailer.is_none_or(|bytes| bytes > LONGEST_CPIO_FILL)
            }
        }
    }

    /// Whether the archive is certain not to be over.
    pub fn is_inside_member(&self) -> bool {
        match self {
            Self::Tar(tar) => matches!(tar.at, TarPlace::Member(_)) && !tar.is_overrun(),
            Self::Cpio { .. } => self.is_unfinished(),
        }
    }

    /// What following the archive has shown so far.
    pub fn problems(&self) -> impl Iterator<Item = Problem> + use<> {
        let found = match self {
            Self::Tar(tar) => [
                (tar.headless && tar.met_header).then_some(Problem::StartMissing),
                (tar.misjoined || tar.is_overrun()).then_some(Problem::PartMissing),
                tar.ran_on.then_some(Problem::MissingMark),
            ],
            Self::Cpio { .. } => [None; 3],
        };
        found.into_iter().flatten()
    }

    /// How the archive goes on in `next`, the first file of the next reel, if it does.
    pub(super) fn joint(&mut self, next: &TapeFile, clues: &Clues) -> Option<Joint> {
        let starts_archive = next.contents.is_some_and(Contents::has_uniform_blocks);
        let fits = match self {
            _ if next.label.is_some() || !self.is_unfinished() => false,
            Self::Cpio { .. } => !starts_archive || next.contents == Some(Contents::Cpio),
            Self::Tar(tar) => {
                let first = clues.sample.first().map_or(&[][..], Vec::as_slice);
                let fits = match tar.at {
                    TarPlace::Header if tar.partial.is_empty() => next.contents == Some(Contents::Tar),
                    _ => !starts_archive || is_volume_header(first),
                };
                tar.unconfirmed |= fits;
                tar.at_reel_start = fits;
                fits
            }
        };
        fits.then_some(Joint::Direct)
    }
}

impl Tar {
    /// Whether the archive's end came while a member from an earlier reel still had data to come.
    fn is_overrun(&self) -> bool {
        !self.at_reel_start && self.unconfirmed && self.looks_closed && matches!(self.at, TarPlace::Member(_))
    }

    fn pass(&mut self, mut data: &[u8], state: BlockState) -> usize {
        if state != BlockState::Good && self.at != TarPlace::End {
            self.at = TarPlace::Lost;
            self.unconfirmed = false;
            self.partial.clear();
            return 0;
        }
        let length = data.len();
        while self.at_reel_start && is_volume_header(data) {
            // It says how much of the member is left, which must be what the reel before left.
            let left = TarPlace::Member(records_after(data));
            self.misjoined |= data[156] == b'M' && self.at != left && self.at != TarPlace::Lost;
            data = &data[TAR_RECORD..];
        }
        self.at_reel_start &= data.is_empty();
        self.looks_closed = data.ends_with(&[0; 2 * TAR_RECORD]);
        self.ran_on |= self.at == TarPlace::End && is_tar(data);
        let skipped = length - data.len();
        if !self.partial.is_empty() {
            let (start, rest) = data.split_at(data.len().min(TAR_RECORD - self.partial.len()));
            self.partial.extend_from_slice(start);
            data = rest;
        }
        if let Some(&record) = self.partial.first_chunk() {
            self.partial.clear();
            self.record(&record);
        }
        let (records, rest) = data.as_chunks();
        records.iter().for_each(|record| self.record(record));
        self.partial.extend_from_slice(rest);
        skipped
    }

    fn record(&mut self, record: &[u8; TAR_RECORD]) {
        let blank = || record.iter().all(|&byte| byte == 0);
        self.at = match self.at {
            TarPlace::Member(1) => TarPlace::Header,
            TarPlace::Member(left) => TarPlace::Member(left - 1),
            TarPlace::End => TarPlace::End,
            _ if is_tar(record) => {
                self.met_header = true;
                self.unconfirmed = false;
                Some(records_after(record))
                    .filter(|&records| records > 0)
                    .map_or(TarPlace::Header, TarPlace::Member)
            }
            TarPlace::Header if blank() => TarPlace::End,
            _ => {
                self.misjoined |= self.unconfirmed && self.at == TarPlace::Header;
                TarPlace::Lost
            }
        };
    }
}

/// Whether `data` opens with a header by which GNU tar names a volume, or goes on with a member.
fn is_volume_header(data: &[u8]) -> bool {
    is_tar(data) && matches!(data[156], b'V' | b'M')
}

fn records_after(header: &[u8]) -> u64 {
    let size = u64::from_str_radix(String::from_utf8_lossy(&header[124..136]).trim_matches([' ', '\0']), 8);
    // Old archives give a link, a device or a directory a size, but no data.
    let has_data = !matches!(header[156], b'1'..=b'6');
    size.ok().filter(|_| has_data).map_or(0, |size| size.div_ceil(TAR_RECORD as u64))
}
