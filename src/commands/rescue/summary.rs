//! A report for people.

use std::path::Path;

use tapebridge_archive::{
    Report,
    verdict::{Judgement, Verdict},
};
use tapebridge_image::{printable, printable_path};

use crate::{
    options::Options,
    output::{counted, grouped, json, say},
};

const LISTED: usize = 10;

pub fn print(report: &Report, image: &Path, options: &Options) -> anyhow::Result<()> {
    if options.json {
        return Ok(json(report)?);
    }
    let (blocks, marks) = (counted(report.blocks, "block"), counted(report.marks, "tape mark"));
    say!("{}: {blocks}, {marks}, {}", printable_path(image), counted(report.bytes, "byte"))?;
    let length = match report.density {
        Some(density) => format!("About {:.0} ft at {density}", report.feet),
        None => format!("About {:.0} ft, if the density is 1600 bpi", report.feet),
    };
    say!("{length}; {}.", report.stop_reason.words())?;
    match report.logical_end {
        Some(end) => {
            say!("The logical end is after {}, at {:.0} ft.", counted(end.blocks, "block"), end.feet)?
        }
        None => say!("No logical end was found.")?,
    }
    trouble(report)?;
    damaged_members(&report.judgement())?;
    for conclusion in &report.conclusions {
        say!("{conclusion}")?;
    }
    if !report.candidates.is_empty() {
        say!("The readings that were not placed are in {}.candidates.", printable_path(image))?;
    }
    if report.merge.is_none() && report.blocks > 0 && report.measured_feet.is_none() {
        say!("Too few gaps were measured to show a block that the drive never saw.")?;
    }
    if let Some(passes) = report.most_passes.filter(|&passes| passes > 1) {
        say!("No stretch of tape went over the head more than {passes} times.")?;
    }
    if let Some(simulated) = report.simulated {
        say!(
            "Simulated drive: {:.1} s against an ideal {:.1} s, {}, {}.",
            simulated.tape_seconds,
            simulated.ideal_seconds,
            counted(simulated.repositions, "reposition"),
            counted(simulated.violations, "violation")
        )?;
    }
    say!("Verdict: {}.", report.judgement())?;
    Ok(say!("The report is {}.", printable_path(&Report::path_for(image)))?)
}

fn trouble(report: &Report) -> anyhow::Result<()> {
    let totals = report.outcomes;
    let mended = listed([(totals.corrected, "corrected by the drive"), (totals.recovered, "recovered")]);
    let lost = listed([(totals.reconstructed, "reconstructed"), (totals.unreadable, "unreadable")]);
    let every = match report.verdict {
        Verdict::Whole => "Every block",
        Verdict::Incomplete => "Every block so far",
        _ => "Every block that was found",
    };
    match (report.bad_blocks, counted(report.bad_blocks, "bad block")) {
        (0, _) if report.blocks == 0 => {}
        (0, _) if mended.is_empty() => say!("{every} is good.")?,
        (0, _) => say!("{every} is good: {mended}.")?,
        (_, bad) if mended.is_empty() => say!("DAMAGED: {bad} ({lost}).")?,
        (_, bad) => say!("DAMAGED: {bad} ({lost}). The rest are good: {mended}.")?,
    }
    let bad = report.events.iter().filter(|event| !event.as_ref().is_ok_and(|event| !event.outcome.is_bad()));
    for event in bad.take(LISTED) {
        let event = event?;
        let tracks =
            (!event.dead_tracks.is_empty()).then(|| format!("tracks {}", event.dead_tracks.join(" ")));
        let why: Vec<_> = event.status.iter().cloned().chain(tracks).collect();
        let why = if why.is_empty() { String::new() } else { format!(" ({})", printable(&why.join(", "))) };
        let file = event.file.map(|file| format!(" file {file},")).unwrap_or_default();
        say!("  block {},{file} {:.0} ft: {}{why}", event.block, event.feet, event.outcome.name())?;
    }
    if report.bad_blocks > LISTED as u64 {
        say!("  and {} more", grouped(report.bad_blocks - LISTED as u64))?;
    }
    Ok(())
}

pub fn damaged_members(judgement: &Judgement) -> anyhow::Result<()> {
    let (named, count) = judgement.damaged_members();
    if count > 0 {
        say!("The damage touches {} of archives:", counted(count, "member"))?;
    }
    named.iter().take(LISTED).try_for_each(|member| say!("  {member}"))?;
    if count > LISTED as u64 {
        say!("  and {} more; `tapebridge ls --members` shows them all", grouped(count - LISTED as u64))?;
    }
    Ok(())
}

/// The totals that are not zero, each with its words.
fn listed(totals: [(u64, &str); 2]) -> String {
    let shown = totals.into_iter().filter(|total| total.0 > 0);
    shown.map(|(count, words)| format!("{} {words}", grouped(count))).collect::<Vec<_>>().join(", ")
}
