//! The images that a command reads as one set of reels, and the verdict on them all.

use std::path::{Path, PathBuf};

use serde::Serialize;
use tapebridge_archive::verdict::{Checksum, Evidence, Judgement, Reason};
use tapebridge_image::{ByteOrder, Damage, ReelSet, SetError, Volume, printable_path};

use crate::{
    exit::{failure, usage},
    input::{self, Input},
    output::{counted, note},
};

/// Each is held open, and some systems allow a program only 256 files.
const MOST_REELS: usize = 100;

/// What a command knows of its images besides their contents.
pub struct Reels {
    images: Vec<PathBuf>,
    /// Against each image. What is found in the files is laid on the first.
    evidence: Vec<Evidence>,
}

/// What a verdict is on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Whole,
    FilesAdded,
}

#[derive(Serialize)]
pub struct ReelSummary<'a> {
    image: String,
    volume: Option<&'a Volume>,
    damage: Option<&'a Damage>,
}

impl Reels {
    /// Opens the input's image and then the `later` ones. A `byte_order` stands unless the user gave one.
    pub fn open(
        input: &Input,
        later: &[PathBuf],
        checksum: Checksum,
        byte_order: Option<ByteOrder>,
    ) -> anyhow::Result<(ReelSet, Self)> {
        let images = [std::slice::from_ref(&input.image), later].concat();
        if images.len() > MOST_REELS {
            return Err(usage(format!("a set may have at most {MOST_REELS} reels"), ""));
        }
        if let Some(index) = (1..images.len()).find(|&index| images[..index].contains(&images[index])) {
            return Err(usage(
                format!("{} is given twice", printable_path(&images[index])),
                "give each reel once",
            ));
        }
        let (mut surveys, mut evidence) = (Vec::new(), Vec::new());
        for image in &images {
            let (reader, against) = input.open_reel(image, checksum)?;
            let mut survey = input.survey(reader);
            if let Some(byte_order) = byte_order.filter(|_| !input.swaps_bytes()) {
                survey.set_byte_order(byte_order);
            }
            surveys.push(survey);
            evidence.push(against);
        }
        let set = ReelSet::new(surveys).map_err(|error| explain(error, &images))?;
        Ok((set, Self { images, evidence }))
    }

    /// Where to add each file, and any other reason.
    pub fn evidence(&mut self) -> &mut Evidence {
        &mut self.evidence[0]
    }

    /// The image that was being read.
    pub fn image_in_hand(&self, set: &ReelSet) -> &Path {
        &self.images[set.reel()]
    }

    /// Gives the verdict, which uses up the evidence.
    pub fn judge(&mut self, set: &ReelSet, extent: Extent) -> Judgement {
        let mut all = Evidence::default();
        for (evidence, survey) in self.evidence.iter_mut().zip(set.surveys()) {
            match extent {
                Extent::Whole => evidence.add_totals(survey),
                Extent::FilesAdded => evidence.limit_to_part_read(survey),
            }
            all.add_reel(std::mem::take(evidence));
        }
        for files in set.missing_files().iter().filter(|_| extent == Extent::Whole) {
            all.add(Reason::MissingReel { first_file: *files.start(), last_file: *files.end() });
        }
        all.judge()
    }

    /// Says what is odd or damaged in each image as a whole.
    pub fn warn(&self, set: &ReelSet) {
        for (image, survey) in self.images.iter().zip(set.surveys()) {
            let reel =
                if self.images.len() > 1 { format!("{}: ", printable_path(image)) } else { String::new() };
            for remark in survey.reader().extras().remarks() {
                note!("warning: {reel}{remark}");
            }
            if survey.noise_after_files() > 0 {
                note!(
                    "warning: {reel}passed over {} after the last file",
                    counted(survey.noise_after_files(), "noise block")
                );
            }
            input::report_damage(survey.reader(), &reel);
        }
    }

    /// Empty unless there are several reels.
    pub fn summaries<'a>(&self, set: &'a ReelSet) -> Vec<ReelSummary<'a>> {
        let reels = self.images.iter().zip(set.surveys()).filter(|_| self.images.len() > 1);
        reels
            .map(|(image, survey)| ReelSummary {
                image: image.to_string_lossy().into(),
                volume: survey.volume(),
                damage: survey.damage(),
            })
            .collect()
    }
}

fn explain(error: SetError, images: &[PathBuf]) -> anyhow::Error {
    let name = |reel: &usize| printable_path(&images[*reel]);
    match error {
        SetError::Read { reel, source } => {
            anyhow::Error::new(source).context(input::cannot_read(&images[reel]))
        }
        SetError::OutOfOrder { ref order } => {
            let names: Vec<String> = order.iter().map(name).collect();
            failure(
                error.to_string(),
                format!("their labels give the order {}; nothing was written", names.join(" ")),
            )
        }
        SetError::Repeated { first, second } => failure(
            format!("by their labels, {} and {} are the same reel", name(&first), name(&second)),
            "give each reel once; `tapebridge merge` makes one image of several readings",
        ),
        other => other.into(),
    }
}
