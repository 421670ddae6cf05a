//! Reading a reel and comparing it with an image.

use tapebridge_image::{ItemRef, Reader};
use tapebridge_tape::{Check, Found, ReadAhead, Tape};

use super::{Amount, Failure};

/// How many differences are listed. All are counted.
const LISTED: usize = 100;
/// After this many in a row it is another reel, or out of step, and more reading only wears it.
const HOPELESS: u64 = 100;

/// How an item on the reel differs from the image's.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, thiserror::Error)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs)] // The messages say it.
pub enum DifferenceKind {
    #[error("the data differs from byte {offset}")]
    Data { offset: usize },
    #[error("the image has {image} bytes and the reel has {reel}")]
    Length { image: usize, reel: usize },
    #[error("the reel's block is unreadable: {}", status.join(", "))]
    Unreadable { status: Vec<String> },
    #[error("the image has a block and the reel has a tape mark")]
    UnexpectedMark,
    #[error("the image has a tape mark and the reel has a block")]
    MissingMark,
    #[error("the image has a bad block with no bytes, and the reel has nothing in its place")]
    Dropped,
    #[error("the reel ends here and the image goes on")]
    ReelEnds,
    #[error("the image ends here and the reel goes on")]
    ReelGoesOn,
}

/// One difference, and where in the image it is.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// Blocks before it, from load point.
    pub block: u64,
    /// The number of its file, as `ls` shows it. It is left for the caller to fill in from [`FileNumbers`](crate::FileNumbers).
    pub file: Option<u64>,
    /// Its tape file, counting from 1 and going up at every tape mark.
    pub tape_file: u64,
    /// What differs.
    #[serde(flatten)]
    pub kind: DifferenceKind,
}

/// How a reel compares with an image.
#[derive(Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Verified {
    /// The part of the image that was compared.
    #[serde(flatten)]
    pub amount: Amount,
    /// All of the image was compared, and nothing differs.
    pub matches: bool,
    /// The comparison reached the end of the image.
    pub complete: bool,
    /// How many differences there are.
    pub difference_count: u64,
    /// The first hundred of them.
    pub differences: Vec<Difference>,
    /// Blocks that the drive had to correct: a sign of weak tape or a dirty head.
    pub corrected: u64,
    /// Blocks that the image flags as bad, so that matching them proves little.
    pub bad_blocks: u64,
    /// What came before the first difference.
    #[serde(skip)]
    pub(super) sound: Amount,
    /// What stopped the comparison, other than its findings.
    #[serde(skip)]
    pub failure: Option<Failure>,
}

impl Verified {
    fn differ(&mut self, kind: DifferenceKind) {
        self.difference_count += 1;
        if self.differences.len() < LISTED {
            self.differences.push(Difference {
                block: self.amount.blocks,
                file: None,
                tape_file: self.amount.marks + 1,
                kind,
            });
        }
    }
}

/// Rewinds, and reads the reel once against the image. With `to_the_end`, anything recorded after
/// the end of the image is a difference too.
pub fn verify(
    tape: &mut Tape,
    image: &mut Reader,
    to_the_end: bool,
    mut progress: impl FnMut(Amount),
) -> Verified {
    let mut verified = Verified::default();
    tape.set_read_ahead(ReadAhead::Reel);
    let compared = compare(tape, image, to_the_end, &mut verified, &mut progress);
    // Whatever went wrong beyond the last item compared does not matter.
    if let Err(error) = tape.stop_reading() {
        log::debug!("after the comparison: {error}");
    }
    verified.failure = compared.err();
    verified.matches = verified.complete && verified.difference_count == 0 && verified.failure.is_none();
    verified
}

fn compare(
    tape: &mut Tape,
    image: &mut Reader,
    to_the_end: bool,
    verified: &mut Verified,
    progress: &mut impl FnMut(Amount),
) -> Result<(), Failure> {
    tape.rewind()?;
    let (mut ahead, mut in_a_row) = (None, 0);
    while let Some(item) = image.read()? {
        let found = ahead.take().map_or_else(|| tape.read(), Ok)?;
        let kind = difference(item, &found);
        if let Found::Block(block) = &found {
            verified.corrected += u64::from(kind.is_none() && block.findings.has(Check::Corrected));
        }
        in_a_row = if kind.is_some() { in_a_row + 1 } else { 0 };
        if let Some(kind) = kind {
            ahead = (kind == DifferenceKind::Dropped).then_some(found);
            let ended = kind == DifferenceKind::ReelEnds;
            verified.differ(kind);
            if ended || in_a_row > HOPELESS {
                return Ok(());
            }
        }
        verified.bad_blocks += u64::from(matches!(item, ItemRef::Block { bad: true, .. }));
        verified.amount.add(match item {
            ItemRef::Block { data, .. } => Some(data.len()),
            ItemRef::Mark => None,
        });
        if verified.difference_count == 0 {
            verified.sound = verified.amount;
        }
        progress(verified.amount);
    }
    verified.complete = true;
    if to_the_end && matches!(ahead.map_or_else(|| tape.read(), Ok)?, Found::Block(_) | Found::Mark) {
        verified.differ(DifferenceKind::ReelGoesOn);
    }
    Ok(())
}

fn difference(item: ItemRef<'_>, found: &Found) -> Option<DifferenceKind> {
    Some(match (item, found) {
        (ItemRef::Mark, Found::Mark) => return None,
        // The image settles a doubt about a corrected block's length.
        (ItemRef::Block { data, .. }, Found::Block(block))
            if block.findings.has(Check::OddLength) && data == block.data =>
        {
            return None;
        }
        (_, Found::Block(block)) if !block.is_good() => {
            DifferenceKind::Unreadable { status: block.findings.words() }
        }
        (ItemRef::Block { data: [], .. }, _) => DifferenceKind::Dropped,
        (ItemRef::Block { data, .. }, Found::Block(block)) if data.len() != block.data.len() => {
            DifferenceKind::Length { image: data.len(), reel: block.data.len() }
        }
        (ItemRef::Block { data, .. }, Found::Block(block)) => DifferenceKind::Data {
            offset: data.iter().zip(&block.data).position(|(one, other)| one != other)?,
        },
        (ItemRef::Block { .. }, Found::Mark) => DifferenceKind::UnexpectedMark,
        (ItemRef::Mark, Found::Block(_)) => DifferenceKind::MissingMark,
        _ => DifferenceKind::ReelEnds,
    })
}
