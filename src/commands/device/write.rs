//! `tapebridge write`

use std::io;

use tapebridge_archive::{
    report::Simulated,
    writing::{self, Amount, Plan, Refusal, Verified, WriteStop, Written},
};
use tapebridge_image::printable_path;
use tapebridge_tape::{Density, Tape};

use super::{
    report::{amount, explain, progress},
    verify::{self, Source},
};
use crate::{
    confirm::confirm,
    connect::Connection,
    exit::{Outcome, failure},
    options::Options,
    output::{counted, grouped, json, note, say},
};

const FULL_REEL_FEET: f64 = 2400.0;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    source: Source,
    /// Do not ask first
    #[arg(short, long)]
    yes: bool,
    /// Read the reel back afterwards and compare it with the image
    #[arg(long)]
    verify: bool,
    /// Write blocks that the image flags as bad as if they were good, leaving out any with no bytes
    #[arg(long)]
    allow_flagged: bool,
    /// Erase the rest of the reel, so that nothing older follows the image
    #[arg(long)]
    erase_rest: bool,
}

#[derive(serde::Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    written: &'a Written,
    image: Amount,
    bad_blocks: u64,
    dropped_blocks: u64,
    density: Option<Density>,
    error: Option<String>,
    verify: Option<&'a Verified>,
    #[serde(skip_serializing_if = "Option::is_none")]
    simulated: Option<Simulated>,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let plan = arguments.source.plan(options)?;
    let connection = Connection::open(options)?;
    let mut tape = arguments.source.tape(&connection)?;
    plan.check(&mut tape, arguments.allow_flagged).map_err(refused)?;
    warn(&plan, &tape, arguments);
    let (image, unit) = (printable_path(&arguments.source.image), options.unit);
    let question =
        format!("Write {image}, {}, over everything on the reel on unit {unit}?", amount(plan.amount));
    confirm(&question, arguments.yes)?;

    let mut written =
        writing::write(&mut tape, &mut arguments.source.reader()?, &plan, progress("Writing", plan.amount))?;
    let density = tape.density();
    // A closed pipe is no reason to leave the job half done.
    let printed = if options.json { Ok(()) } else { print(&written, &plan, density) };
    let finished = match written.failure.take() {
        Some(_) if written.stop_reason == WriteStop::EndOfTape => {
            Err(failure("the reel ended before the image did", "use a longer reel or a higher --density"))
        }
        Some(failure) => Err(explain(failure)),
        None => finish(&mut tape, &plan, arguments, arguments.verify || !written.checked),
    };
    let saved = connection.finish();
    let verified = finished.as_ref().ok().and_then(Option::as_ref);
    if let Some(verified) = verified {
        written.limit_to(verified);
    }
    if options.json {
        let late = verified.and_then(|verified| verified.failure.as_ref()).map(ToString::to_string);
        json(&Summary {
            written: &written,
            image: plan.amount,
            bad_blocks: plan.bad_blocks,
            dropped_blocks: plan.dropped_blocks,
            density,
            error: finished
                .as_ref()
                .err()
                .or(saved.as_ref().err())
                .map(|error| format!("{error:#}"))
                .or(late),
            verify: verified,
            simulated: connection.measured(),
        })?;
    } else if let Some(verified) = verified {
        verify::print(verified)?;
    }
    saved?;
    let outcome = finished?.map_or(Ok(Outcome::Clean), verify::outcome)?;
    printed?;
    arguments.source.qualify(if plan.bad_blocks > 0 { Outcome::Damaged } else { outcome })
}

/// What follows a whole write.
fn finish(
    tape: &mut Tape,
    plan: &Plan,
    arguments: &Arguments,
    read_back: bool,
) -> anyhow::Result<Option<Verified>> {
    if arguments.erase_rest && !tape.is_past_end() {
        tape.allow_writing(true)?;
        tape.erase_to_end()?;
        tape.allow_writing(false)?;
    }
    let verified = read_back.then(|| verify::compare(tape, &arguments.source, plan, false)).transpose()?;
    if verified.as_ref().is_none_or(|verified| verified.failure.is_none()) {
        tape.rewind()?;
    }
    Ok(verified)
}

fn refused(refusal: Refusal) -> anyhow::Error {
    let hint = match refusal {
        Refusal::Tape(error) => return error.into(),
        Refusal::Flagged { .. } => "--allow-flagged writes such blocks as good ones; nothing was written",
        _ => "nothing was written",
    };
    failure(refusal.to_string(), hint)
}

fn warn(plan: &Plan, tape: &Tape, arguments: &Arguments) {
    let highest = tape.profile().densities().iter().copied().max_by_key(|density| density.bpi());
    if let Some(density) = arguments.source.density.or(tape.density()).or(highest)
        && plan.feet(density) > FULL_REEL_FEET
    {
        let feet = grouped(plan.feet(density) as u64);
        note!("warning: the image takes about {feet} ft at {density}, and a full reel has 2,400");
    }
    if plan.final_marks < 2 && !arguments.erase_rest {
        note!("warning: the image does not end with two tape marks, so a reader may run on into older data");
    }
    if plan.bad_blocks > 0 {
        let (unflagged, dropped) =
            (counted(plan.bad_blocks - plan.dropped_blocks, "bad block"), grouped(plan.dropped_blocks));
        note!(
            "warning: {unflagged} will read as good from this reel, and {dropped} with no bytes will be left out"
        );
    }
}

fn print(written: &Written, plan: &Plan, density: Option<Density>) -> io::Result<()> {
    let density = density.map_or_else(String::new, |density| format!(" at {density}"));
    let sent = amount(written.amount);
    if written.stop_reason == WriteStop::Complete && written.checked {
        say!("Wrote {sent}{density}.")?;
    } else if written.stop_reason == WriteStop::Complete {
        say!("Wrote {sent}{density}, unchecked.")?;
        say!("The drive has not shown that it checks what it writes, so the reel will be read back.")?;
    } else {
        let bound = if written.exact { "only" } else { "at least" };
        say!("The reel holds {bound} the first {sent}{density}.")?;
        if !written.checked && written.amount != Amount::default() {
            say!("The drive has not shown that it checks what it writes, so `verify` those.")?;
        }
        say!("The image has {}.", amount(plan.amount))?;
    }
    if written.closing_marks > 0 {
        say!("Added {} to end the recording.", counted(written.closing_marks, "tape mark"))?;
    }
    if written.rewrites > 0 {
        say!("Bad tape was erased and passed over {}.", counted(written.rewrites, "time"))?;
    }
    if written.past_end && written.stop_reason == WriteStop::Complete {
        note!("warning: the recording goes past the end-of-tape marker, where some drives will not read");
    }
    Ok(())
}
