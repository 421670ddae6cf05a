//! Finding out what an unknown drive does, by reading a spare reel with the commands of `generic`.

mod conclusions;
mod file;
mod sample;

pub use file::{Learnt, Measurement};
use sample::Sample;
use tapebridge_protocol::{Cable, Fate};

use crate::{Command, Density, Direction, Error, Profile, Result, Stop, Tape};

/// Far less than the tape takes from load point to the first block.
const ABORT_AFTER_MS: u32 = 5;
/// A faster pass than this is no accident. The smallest step between two speeds is a doubling.
const FASTER: f64 = 1.3;

/// Measures a drive, and leaves its reel unloaded if it can. Whatever profile `tape` has, it sends only
/// the commands of `generic` that read, space, rewind and unload, and the speed line.
///
/// `density` is the reel's, if that is known. It fails with [`Error::HasRing`] unless the ring is out.
pub fn learn(mut tape: Tape, density: Option<Density>) -> Result<Learnt> {
    tape.allow_writing(false)?;
    tape.drive.profile = Profile::generic();
    if !tape.wait_until_ready()?.write_protected {
        return Err(Error::HasRing);
    }
    let mut learnt = Learnt::new(tape.cable());
    let aborts = try_abort(&mut tape)?;
    tape.drive.profile.aborts = aborts != Some(false);
    let low = Sample::take(&mut tape, None)?;
    let high = if tape.cable() == Cable::Pertec { sample_at_high_speed(&mut tape, &low)? } else { None };
    let density = match density {
        Some(given) => Some((given, "as given")),
        None => high.as_ref().unwrap_or(&low).density(),
    };
    learnt.speeds(&low, high.as_ref(), density);
    if tape.cable() == Cable::Pertec {
        learnt.blank_tape(low.blank);
        learnt.pace(&low, tape.drive.needs_formatter_pace);
        learnt.speed_line(high.is_some());
        learnt.pins(&low, high.as_ref(), density.map(|(density, _)| density));
        learnt.check_characters(&low, density.map(|(density, _)| density));
    }
    learnt.abort(aborts);
    learnt.search(try_search(&mut tape, &low)?);
    let unloaded = works(tape.unload().map(|()| true))?;
    learnt.unload(tape.profile().lines(tape.cable(), Command::Unload).filter(|_| unloaded));
    Ok(learnt)
}

/// A command that fails does not work. A link that fails, a tape that sticks and Ctrl-C end it all.
fn works(result: Result<bool>) -> Result<bool> {
    match result {
        Err(error @ (Error::Interrupted | Error::DroppedReady | Error::NotStopped)) => Err(error),
        Err(error) if error.is_fatal() => Err(error),
        other => Ok(other.unwrap_or(false)),
    }
}

/// Resets the drive on its way to the first block, which then must not come. `None` if it came too soon.
fn try_abort(tape: &mut Tape) -> Result<Option<bool>> {
    tape.rewind()?;
    tape.lose_place();
    let ending =
        tape.drive.attempt(Command::ReadForward, &[], |cycle| cycle.silence_ms = ABORT_AFTER_MS)?.ending;
    if ending.fate != Fate::Silence {
        return tape.drive.check_fate(Command::ReadForward, &ending).map(|()| None);
    }
    tape.drive.confirm_abort(&ending)?;
    Ok(Some(ending.length == 0 && ending.status() & tape.drive.roles.mark == 0))
}

/// The same blocks again with FHISP, if that makes them go faster. On some drives it chooses a density.
fn sample_at_high_speed(tape: &mut Tape, low: &Sample) -> Result<Option<Sample>> {
    tape.drive.profile.high_speed_line = true;
    let mut high = None;
    let taken = Sample::take(tape, Some(low.items.len())).map(|sample| high.replace(sample).is_none());
    // The driver gives up a speed at which the drive repositions after every block.
    let kept_up = tape.drive.modifiers.high_speed;
    tape.drive.profile.high_speed_line = false;
    works(taken)?;
    Ok(high
        .filter(|high| kept_up && high.agrees_with(low) && high.block_seconds * FASTER < low.block_seconds))
}

/// Searches for the first tape mark from each side. `None` if there is none to find.
fn try_search(tape: &mut Tape, sample: &Sample) -> Result<Option<bool>> {
    let Some(mark) = sample.items.iter().position(|item| *item == sample::Item::Mark) else {
        return Ok(None);
    };
    tape.rewind()?;
    let mut search = || {
        let found = tape.search(Direction::Forward)? == Stop::Mark;
        let next = sample.items.get(mark + 1).filter(|next| matches!(next, sample::Item::Good(_)));
        let in_place = match next {
            Some(next) if found => sample::Item::of(&tape.read()?).is_some_and(|item| item.agrees_with(next)),
            _ => found,
        };
        Ok(in_place && tape.search(Direction::Reverse)? == Stop::Mark)
    };
    works(search()).map(Some)
}
