//! One image from several dumps of a reel.

mod adding;
mod choose;
mod columns;
mod identity;

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use choose::{Chosen, Version, choose};
use columns::{Column, Columns, Copy};
use tapebridge_image::{Format, Item, NewFile, Reader, Survey, Writer, same_file};

use crate::{
    candidates::Candidates,
    error::{Error, Named, Result},
    files,
    fingerprint::{Fingerprint, Kind},
    flags::{self, Items},
    report::{Cause, Events, LongGap, Merged, Report, StopReason, account, inherit::MergedItem},
    same_block::{Image, Sighting},
};

/// The most images that [`merge`] takes at once.
pub const MOST_MERGED: usize = 64;
/// Lining up is done in memory. A reel of 3,600 ft has room for 144,000 gaps.
const MOST_ITEMS: usize = 500_000;

/// What a merge is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MergeOptions {
    /// The container of the merged image.
    pub format: Format,
    /// Replace an image that exists.
    pub force: bool,
    /// The operator's note. `None` keeps those of the inputs.
    pub note: Option<String>,
}

impl Default for MergeOptions {
    fn default() -> Self {
        Self { format: Format::Simh, force: false, note: None }
    }
}

struct Input<'a> {
    path: &'a Path,
    report: Option<Report>,
}

impl Input<'_> {
    fn items(&self) -> Result<Items<'_>> {
        Items::open(self.path, self.report.as_ref())
    }

    /// Puts the image's items by, as those of image `number`.
    fn copies(&self, number: usize, columns: &mut Columns) -> Result<Vec<Copy>> {
        let (mut items, mut copies) = (self.items()?, Vec::new());
        while let Some((item, event)) = items.take()? {
            if copies.len() == MOST_ITEMS {
                let why = format!("at most {MOST_ITEMS} blocks and tape marks can be merged");
                return Err(std::io::Error::other(why)).reading(self.path);
            }
            let data = if let Item::Block { data, .. } = &item { &data[..] } else { &[] };
            copies.push(columns.keep(number, Fingerprint::of(&item), data, event.as_ref())?);
        }
        items.warn_of_damage();
        Ok(copies)
    }

    /// The volume serial, if the first block is a label that was read clean.
    fn serial(&self) -> Result<Option<String>> {
        if !matches!(self.items()?.take()?, Some((Item::Block { bad: false, .. }, _))) {
            return Ok(None);
        }
        let mut survey = Survey::new(flags::open(self.path, self.report.as_ref())?);
        survey.next().transpose().reading(self.path)?;
        Ok(survey.volume().map(|volume| volume.serial.clone()))
    }
}

/// Lines up images of one reel by their contents, and writes the best copy of each block to
/// `image`, with a report beside it. The inputs may be in any format, and their reports are used.
pub fn merge(inputs: &[PathBuf], image: &Path, options: &MergeOptions) -> Result<Report> {
    if inputs.len() > MOST_MERGED {
        return Err(Error::TooManyImages);
    }
    files::check_apart(image, options.format)?;
    let mut report = Report::new();
    for output in files::companions(image, options.format) {
        if inputs.iter().any(|input| same_file(input, &output) || same_file(Report::path_for(input), &output))
        {
            return Err(Error::SameFile(output));
        }
        NewFile::create(&output, options.force).writing(&output)?;
    }
    let open = |path| Ok(Input { path, report: flags::report_of(path)? });
    let inputs = inputs.iter().map(PathBuf::as_path).map(open).collect::<Result<Vec<_>>>()?;
    let mut columns = line_up(&inputs)?;
    let mut candidates = Candidates::new(image);
    for input in &inputs {
        candidates.take_in(input.path, None, |_| None)?;
    }

    let master = files::master_of(image, options.format);
    let Written { events, mut merged, sightings, long_gaps } =
        files::replace(&master, |out| write(&mut columns, &mut candidates, out, &master))?;
    merged.inputs = inputs.iter().map(|input| input.path.to_string_lossy().into_owned()).collect();
    candidates.finish(&sightings, &mut report)?;
    report.long_gaps = long_gaps;
    report.keep_listed_gaps();
    files::remove(&files::beside(image, files::JOURNAL))?;
    let reports = || inputs.iter().filter_map(|input| input.report.as_ref());
    let mut notes: Vec<_> = reports().filter_map(|report| report.note.as_deref()).collect();
    notes.dedup();
    report.note = options.note.clone().or((!notes.is_empty()).then(|| notes.join("; ")));
    report.density = reports().find_map(|report| report.density);
    (report.stop_reason, report.merge) = (StopReason::Merged, Some(merged));

    let mut events = events.iter().peekable();
    account::count(
        &mut report,
        &master,
        Reader::open_as(&master, Format::Simh).reading(&master)?,
        |block, _, _| {
            let due = events.next_if(|event| !event.as_ref().is_ok_and(|event| event.block != block));
            due.transpose().map_err(Error::Temporary)
        },
    )?;
    report.inherit_doubts(
        &inputs.iter().map(|input| (input.path, input.report.as_ref())).collect::<Vec<_>>(),
        columns.columns.iter().map(|column| MergedItem { is_mark: is_mark(column), inputs: column.images() }),
    );
    account::publish(&mut report, image, options.format)?;
    Ok(report)
}

fn is_mark(column: &Column) -> bool {
    column.best().fingerprint.kind == Kind::Mark
}

fn line_up(inputs: &[Input<'_>]) -> Result<Columns> {
    let (mut columns, mut volume, mut images) = (Columns::new(), None, Vec::new());
    let different = |input: &Input<'_>, reason| Error::DifferentReels { path: input.path.to_owned(), reason };
    for (number, input) in inputs.iter().enumerate() {
        if let Some(serial) = input.serial()? {
            let first = volume.get_or_insert_with(|| serial.clone());
            if *first != serial {
                return Err(different(input, format!("its volume label says {serial}, not {first}")));
            }
        }
        images.push((number, input.copies(number, &mut columns)?));
    }
    // Only images that reach the same end can check each other's count, so those cut short go last.
    let longest = images.iter().map(|(_, copies)| copies.len()).max().unwrap_or(0);
    let is_closed =
        |copies: &[Copy]| copies.iter().rev().take(2).all(|copy| copy.fingerprint.kind == Kind::Mark);
    images.sort_by_key(|(_, copies)| (copies.len() * 4 < longest * 3, !is_closed(copies)));
    let density = inputs.iter().find_map(|input| input.report.as_ref()?.density);
    for (number, copies) in images {
        let input = &inputs[number];
        let lined_up = adding::line_up(&mut columns, &copies)?;
        identity::check(columns.sightings(), &lined_up).map_err(|reason| different(input, reason))?;
        adding::add(
            &mut columns,
            lined_up,
            number,
            input.report.as_ref().map_or(&[], |report| &report.long_gaps),
            density.unwrap_or(tapebridge_tape::Density::Pe),
        )?;
    }
    Ok(columns)
}

#[derive(Default)]
struct Written {
    events: Events,
    merged: Merged,
    sightings: Vec<Sighting>,
    long_gaps: Vec<LongGap>,
}

fn write(
    columns: &mut Columns,
    candidates: &mut Candidates,
    out: impl Write,
    name: &Path,
) -> Result<Written> {
    let (mut writer, mut written) = (Writer::new(out, Format::Simh), Written::default());
    let (mut block, mut marks) = (0, 0);
    for address in 0..columns.columns.len() {
        let column = &columns.columns[address];
        let lacking = (column.passed_by & !column.images()).count_ones();
        written.long_gaps.extend(column.long_gap.map(|gap| LongGap { block, tape_file: marks + 1, ..gap }));
        if is_mark(column) {
            writer.write_mark().writing(name)?;
            written.sightings.push(Sighting::unmeasured(Fingerprint::MARK));
            marks += 1;
            written
                .merged
                .unconfirmed_marks
                .extend((lacking >= column.images().count_ones()).then_some(marks));
            continue;
        }
        let has_rival = columns.has_rival(address);
        let mut copies = column.copies.clone();
        copies.sort_by_key(|copy| copy.image);
        let version = |copy: Copy| {
            Ok(Version {
                data: columns.data(copy)?,
                bad: copy.fingerprint.kind == Kind::Bad,
                event: columns.event(copy)?,
            })
        };
        let versions = copies.into_iter().map(version).collect::<Result<Vec<_>>>()?;
        let Chosen { data, event } = choose(block, &versions);
        let bad = event.as_ref().is_some_and(|event| event.outcome.is_bad());
        writer.write_block(&data, bad).writing(name)?;
        written.sightings.push(Sighting::unmeasured(Fingerprint::block(&data, bad)));
        for outvoted in versions.iter().filter(|version| !version.bad && version.data != data) {
            candidates.add(&outvoted.data, Some(address))?;
        }
        if let Some(event) = event {
            written
                .merged
                .disagreements
                .extend((event.cause == Cause::Disagreement || has_rival).then_some(block));
            written.merged.unplaced.extend((event.cause == Cause::Unplaced).then_some(block));
            written.events.push(&event).map_err(Error::Temporary)?;
        }
        written.merged.missed.extend((lacking > 0).then_some(block));
        block += 1;
    }
    Ok(written)
}
