//! `tapebridge board-test`

use clap::builder::{PossibleValuesParser, TypedValueParser};
use tapebridge_tape::{
    Cable,
    board_test::{BoardFault, Reached},
};

use crate::{
    connect::Connection,
    exit::{Outcome, failure},
    options::{Options, parse_cable},
    output::{json, say},
};

/// A fault that many lines share is named by its first few symptoms.
const SYMPTOMS_SHOWN: usize = 4;

#[derive(clap::Args)]
pub struct Arguments {
    /// Test one cable's side of the board, and not both
    #[arg(long, value_name = "CABLE", value_parser = PossibleValuesParser::new(["pertec", "stc"]).map(parse_cable))]
    only: Option<Cable>,
}

#[derive(serde::Serialize)]
struct Side {
    cable: String,
    result: Reached,
}

#[derive(serde::Serialize)]
struct Summary<'a> {
    good: bool,
    cables: Vec<Side>,
    faults: &'a [BoardFault],
}

fn headers(cable: Cable) -> &'static str {
    if cable == Cable::Pertec { "J1 and J2" } else { "J3 and J4" }
}

fn print_fault(fault: &BoardFault) -> anyhow::Result<()> {
    let (shown, more) = fault.symptoms.split_at(fault.symptoms.len().min(SYMPTOMS_SHOWN));
    let more = if more.is_empty() { String::new() } else { format!("; and {} more", more.len()) };
    say!("\n{}{more}. Look at:", shown.join("; "))?;
    for suspect in &fault.suspects {
        say!("  {:<16} {}", suspect.net, suspect.pins.join(" "))?;
    }
    Ok(())
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let cables = arguments.only.map_or(vec![Cable::Pertec, Cable::Stc], |cable| vec![cable]);
    let connection = Connection::open(options)?;
    let report = connection.adapter.test_board(&cables)?;
    connection.finish()?;
    let first =
        |wanted| report.cables.iter().find(|(_, reached)| *reached == wanted).map(|(cable, _)| *cable);
    let refusal = if first(Reached::NoPower).is_some() {
        Some(failure(
            "the terminators have no power",
            "connect the adapter's 12 V supply; the POWER lamp should light",
        ))
    } else if let Some(cable) = first(Reached::NoRibbon) {
        Some(failure(
            format!(
                "no ribbon joins {}, so a drive may be attached; the test was not run there",
                headers(cable)
            ),
            "unplug the drive and fit the ribbon, pin 1 to pin 1; --only tests one cable",
        ))
    } else if first(Reached::Tested).is_none() {
        Some(failure("this is a Pertec-only board", "leave out --only"))
    } else {
        None
    };

    if options.json {
        let cables = report.cables.iter().map(|&(cable, result)| Side { cable: cable.to_string(), result });
        json(&Summary { good: report.is_good(), cables: cables.collect(), faults: &report.faults })?;
    } else {
        for &(cable, reached) in &report.cables {
            let words = match reached {
                Reached::Tested => "tested",
                Reached::NotFitted => "not fitted",
                _ => "not tested",
            };
            say!("{cable:<7} {}: {words}", headers(cable))?;
        }
        if refusal.is_some() && !report.faults.is_empty() {
            say!(
                "\nWhat follows is a fault of the board only if its supply is on and its ribbons are fitted."
            )?;
        }
        report.faults.iter().try_for_each(print_fault)?;
        if report.is_good() {
            say!("No fault was found.")?;
        }
    }
    match refusal {
        Some(error) => Err(error),
        None => Ok(if report.is_good() { Outcome::Clean } else { Outcome::CutShort }),
    }
}
