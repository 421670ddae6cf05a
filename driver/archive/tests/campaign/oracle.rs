//! What must be true of an image, whatever the drive made of the reel.

use std::{fs, path::Path};

use serde_json::Value;
use tapebridge_archive::Report;
use tapebridge_simulator::Recorded;

use crate::rig::{MARK, read_image};

pub type Outcome<T = ()> = Result<T, (String, String)>;

/// An image and its report.
pub struct Saved {
    pub items: Vec<Recorded>,
    pub report: Value,
}

fn clean_blocks(items: &[Recorded]) -> impl Iterator<Item = &Vec<u8>> {
    items
        .iter()
        .filter_map(|item| if let Recorded::Block { data, bad: false } = item { Some(data) } else { None })
}

fn is_subsequence<T: PartialEq>(
    part: impl IntoIterator<Item = T>,
    whole: impl IntoIterator<Item = T>,
) -> bool {
    let mut whole = whole.into_iter();
    part.into_iter().all(|item| whole.any(|other| other == item))
}

/// A letter for each different block of the reel, `?` and a length for a flagged one, and `|` for a mark.
pub fn draw(items: &[Recorded], reel: &[Recorded]) -> String {
    let mut known: Vec<&Vec<u8>> = Vec::new();
    clean_blocks(reel).for_each(|data| known.extend((!known.contains(&data)).then_some(data)));
    let name = |item: &Recorded| match item {
        Recorded::Mark => "|".into(),
        Recorded::Block { data, bad: true } => format!("?{}", data.len()),
        Recorded::Block { data, .. } => known
            .iter()
            .position(|known| *known == data)
            .map_or("WRONG".into(), |index| char::from(b'A' + index as u8 % 58).to_string()),
    };
    items.iter().map(name).collect::<Vec<String>>().join(" ")
}

impl Saved {
    pub fn open(image: &Path) -> Self {
        let report =
            fs::read(Report::path_for(image)).ok().and_then(|text| serde_json::from_slice(&text).ok());
        Self { items: read_image(image), report: report.unwrap_or_default() }
    }

    /// Whether the program would exit with status 0.
    pub fn is_called_whole(&self) -> bool {
        match self.report["verdict"].as_str() {
            Some(verdict) => verdict == "whole",
            None => {
                self.report["bad_blocks"] == 0
                    && self.report["error"].is_null()
                    && self.listed("doubtful_marks") == 0
            }
        }
    }

    pub fn listed(&self, field: &str) -> usize {
        self.report[field].as_array().map_or(0, Vec::len)
    }

    pub fn clean_blocks(&self) -> usize {
        clean_blocks(&self.items).count()
    }

    pub fn fail<T>(&self, job: &str, what: &str, reel: &[Recorded]) -> Outcome<T> {
        Err((
            format!("{job}: {what}"),
            format!("  reel:  {}\n  image: {}\n", draw(reel, reel), draw(&self.items, reel)),
        ))
    }

    /// The unflagged blocks are blocks of the reel, each at most once, and in its order.
    pub fn check_sound(&self, job: &str, reel: &[Recorded]) -> Outcome {
        if is_subsequence(clean_blocks(&self.items), clean_blocks(reel)) {
            return Ok(());
        }
        self.fail(job, "an unflagged block is wrong, doubled or out of order", reel)
    }

    /// So too with the tape marks, for a drive that invents none.
    pub fn check_files(&self, job: &str, reel: &[Recorded]) -> Outcome {
        let unflagged = self.items.iter().filter(|item| !matches!(item, Recorded::Block { bad: true, .. }));
        let has_doubtful_marks =
            self.listed("doubtful_marks") > 0 || self.report["merge"]["unconfirmed_marks"][0].is_number();
        if has_doubtful_marks || is_subsequence(unflagged, reel) {
            return Ok(());
        }
        self.fail(job, "an unflagged block is in the wrong file", reel)
    }

    /// Each item is in its place, for a drive that sees every item once going forward.
    pub fn check_places(&self, job: &str, reel: &[Recorded]) -> Outcome {
        let fits = |(item, truth): (&Recorded, &Recorded)| {
            item == truth || matches!(item, Recorded::Block { bad: true, .. }) && *truth != MARK
        };
        let is_longer = self.items.len() > reel.len() && !self.is_called_whole();
        if is_longer || self.items.len() == reel.len() && self.items.iter().zip(reel).all(fits) {
            return Ok(());
        }
        self.fail(job, "a block is lost, or has another's data", reel)
    }
}
