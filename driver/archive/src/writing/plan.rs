//! What can be known about a write before the tape moves.

use tapebridge_image::{ItemRef, Reader};
use tapebridge_tape::{Density, Tape};

use super::Amount;

/// A tape mark and the erased tape before it.
const MARK_FEET: f64 = 4.0 / 12.0;

/// What an image would put on a reel.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// All that can be written.
    pub amount: Amount,
    /// Blocks flagged as read with an error.
    pub bad_blocks: u64,
    /// Blocks with no bytes, which cannot be written and are not in `amount`.
    pub dropped_blocks: u64,
    /// How many tape marks in a row it ends with.
    pub final_marks: u64,
    first_doubtful: Option<u64>,
    /// The length and number of the longest block.
    longest: (usize, u64),
}

/// Why an image is not to be written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages say it.
pub enum Refusal {
    #[error(transparent)]
    Tape(#[from] tapebridge_tape::Error),
    #[error("the image holds nothing to write")]
    Nothing,
    #[error("block {block} has {length} bytes, and the adapter writes at most {limit}")]
    TooLong { block: u64, length: usize, limit: usize },
    #[error(
        "block {first} of the image is flagged as bad ({count} in all), and a reel cannot carry the flag"
    )]
    Flagged { first: u64, count: u64 },
}

impl Plan {
    /// Reads a whole image. Damage anywhere in it is an error.
    pub fn of(image: &mut Reader) -> Result<Self, tapebridge_image::Error> {
        let mut plan = Self::default();
        while let Some(item) = image.read()? {
            let ItemRef::Block { data, bad } = item else {
                plan.amount.add(None);
                plan.final_marks += 1;
                continue;
            };
            let number = plan.amount.blocks + plan.dropped_blocks;
            if bad || data.is_empty() {
                plan.bad_blocks += 1;
                plan.first_doubtful.get_or_insert(number);
            }
            if data.len() > plan.longest.0 {
                plan.longest = (data.len(), number);
            }
            if data.is_empty() {
                plan.dropped_blocks += 1;
            } else {
                plan.amount.add(Some(data.len()));
                plan.final_marks = 0;
            }
        }
        Ok(plan)
    }

    /// About how much tape it takes.
    pub fn feet(&self, density: Density) -> f64 {
        let Amount { blocks, marks, bytes } = self.amount;
        blocks as f64 * density.feet(0)
            + marks as f64 * MARK_FEET
            + bytes as f64 / f64::from(density.bpi()) / 12.0
    }

    /// Fails unless this drive and reel can take the image. It does not move the tape.
    pub fn check(&self, tape: &mut Tape, allow_flagged: bool) -> Result<(), Refusal> {
        let ((length, block), limit) = (self.longest, tape.longest_write());
        if let Some(first) = self.first_doubtful.filter(|_| !allow_flagged) {
            Err(Refusal::Flagged { first, count: self.bad_blocks })
        } else if self.amount == Amount::default() {
            Err(Refusal::Nothing)
        } else if length > limit {
            Err(Refusal::TooLong { block, length, limit })
        } else if tape.wait_until_ready()?.write_protected {
            Err(tapebridge_tape::Error::NoRing.into())
        } else {
            Ok(())
        }
    }
}
