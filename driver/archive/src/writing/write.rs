//! Streaming an image onto a reel, and accounting for every block if that is cut short.

use std::collections::VecDeque;

use tapebridge_image::{ItemRef, Reader};
use tapebridge_tape::{Error, Tape};

use super::{Amount, Failure, Plan, Verified};

/// Why writing stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WriteStop {
    /// The whole image is on the reel.
    Complete,
    /// The reel is full.
    EndOfTape,
    /// The tape's interrupt flag was set.
    Interrupted,
    /// See [`Written::failure`].
    Error,
}

/// What reached the tape.
#[derive(Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Written {
    /// The part of the image, from its start, that the drive has written, and checked if it does that.
    #[serde(flatten)]
    pub amount: Amount,
    /// Why it stopped.
    pub stop_reason: WriteStop,
    /// The reel holds no more of the image than that. False if the adapter or drive was lost.
    pub exact: bool,
    /// The drive has shown that it checks what it writes. If not, only [`verify`](super::verify()) can
    /// tell what the reel holds.
    pub checked: bool,
    /// Tape marks added after an image that was cut short, so that readers stop there.
    pub closing_marks: u64,
    /// How often a block or mark had to be written again.
    pub rewrites: u64,
    /// The recording goes past the end-of-tape marker.
    pub past_end: bool,
    /// What went wrong, unless it is complete.
    #[serde(skip)]
    pub failure: Option<Failure>,
}

impl Written {
    /// Lowers `amount` to what has been read back, if the drive did not check it.
    pub fn limit_to(&mut self, verified: &Verified) {
        if !self.checked && !verified.matches {
            self.amount = verified.sound;
            self.exact = false;
        }
    }
}

/// Follows items from the queue onto the tape.
#[derive(Default)]
struct Ledger {
    confirmed: Amount,
    marks_at_end: u64,
    /// The lengths of items that are queued or cached; `None` for a mark.
    under_way: VecDeque<Option<usize>>,
}

impl Ledger {
    /// Returns whether the tape still knows where it is.
    fn update(&mut self, tape: &Tape) -> bool {
        let Some(position) = tape.position() else { return false };
        let safe = position.address.saturating_sub(tape.cached_writes() as u64);
        while self.confirmed.blocks + self.confirmed.marks < safe
            && let Some(length) = self.under_way.pop_front()
        {
            self.confirmed.add(length);
            self.marks_at_end = if length.is_none() { self.marks_at_end + 1 } else { 0 };
        }
        true
    }
}

/// Rewinds, and writes an image that has passed [`Plan::check`], exactly: no mark is added to a
/// whole image. Blocks without bytes are left out. The tape is left after the last thing written.
///
/// It is an error only if nothing was attempted.
pub fn write(
    tape: &mut Tape,
    image: &mut Reader,
    plan: &Plan,
    mut progress: impl FnMut(Amount),
) -> Result<Written, Error> {
    tape.rewind()?;
    tape.allow_writing(true)?;
    let (mut ledger, rewrites_before) = (Ledger::default(), tape.rewrites());
    let streamed = stream(tape, image, &mut ledger, &mut progress);
    // What is queued still goes onto the tape after an interrupt or a bad image.
    let before_flush = ledger.confirmed;
    let flushed = tape.flush().and_then(|()| if tape.has_cache() { Ok(()) } else { tape.check_cache() });
    let mut exact = ledger.update(tape);
    let changed = (ledger.confirmed != plan.amount).then_some(Failure::ImageChanged);
    let failure = flushed.err().map(Failure::Tape).or(streamed.err()).or(changed);
    let started = ledger.confirmed != Amount::default();
    let closing_marks =
        if failure.is_some() && exact && started { close(tape, ledger.marks_at_end) } else { 0 };
    let checked = tape.checks_writes();
    if failure.is_some() && !checked && closing_marks == 0 && started {
        // A buffer that lost a block shows it only by refusing what comes next.
        ledger.confirmed = before_flush;
        exact = false;
    }
    if let Err(error) = tape.allow_writing(false) {
        log::debug!("disarming: {error}");
    }
    let stop_reason = match failure {
        None => WriteStop::Complete,
        Some(Failure::Tape(Error::EndOfTape)) => WriteStop::EndOfTape,
        Some(Failure::Tape(Error::Interrupted)) => WriteStop::Interrupted,
        Some(_) => WriteStop::Error,
    };
    Ok(Written {
        amount: ledger.confirmed,
        stop_reason,
        exact,
        checked,
        closing_marks,
        rewrites: tape.rewrites() - rewrites_before,
        past_end: tape.is_past_end(),
        failure,
    })
}

fn stream(
    tape: &mut Tape,
    image: &mut Reader,
    ledger: &mut Ledger,
    progress: &mut impl FnMut(Amount),
) -> Result<(), Failure> {
    while let Some(item) = image.read()? {
        match item {
            ItemRef::Block { data: [], .. } => continue,
            ItemRef::Block { data, .. } => {
                ledger.under_way.push_back(Some(data.len()));
                tape.write_block(data)?;
            }
            ItemRef::Mark => {
                ledger.under_way.push_back(None);
                tape.write_mark()?;
            }
        }
        ledger.update(tape);
        progress(ledger.confirmed);
    }
    Ok(())
}

/// Ends a recording that was cut short with two marks. Returns how many it added.
fn close(tape: &mut Tape, already: u64) -> u64 {
    let mut mark = || tape.uninterrupted(|tape| tape.write_mark().and_then(|()| tape.flush()));
    (already..2)
        .map_while(|_| mark().inspect_err(|error| log::warn!("no closing mark: {error}")).ok())
        .count() as u64
}
