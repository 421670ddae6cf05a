//! One image from several dumps of a reel.

mod align;
mod choose;
mod columns;

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use align::Key;
use choose::{Chosen, Copy, choose};
use columns::Column;
use tapebridge_image::{Format, Item, NewFile, Reader, Survey, Writer, same_file};

use crate::{
    error::{Error, Named, Result},
    files,
    flags::{self, Items},
    print::Kind,
    report::{Cause, Events, Merged, Report, StopReason, account, inherit::MergedItem},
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

    fn keys(&self) -> Result<Vec<Key>> {
        let (mut items, mut keys) = (self.items()?, Vec::new());
        while let Some((item, _)) = items.take()? {
            if keys.len() == MOST_ITEMS {
                let why = format!("at most {MOST_ITEMS} blocks and tape marks can be merged");
                return Err(std::io::Error::other(why)).reading(self.path);
            }
            keys.push(Key::of((&item).into()));
        }
        items.warn_of_damage();
        Ok(keys)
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
    let columns = line_up(&inputs)?;

    let master = files::master_of(image, options.format);
    let (events, merged) = files::replace(&master, |out| write(&inputs, &columns, out, &master))?;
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
        columns
            .iter()
            .map(|column| MergedItem { is_mark: column.key.print.kind == Kind::Mark, inputs: column.images }),
    );
    account::publish(&mut report, image, options.format)?;
    Ok(report)
}

fn line_up(inputs: &[Input<'_>]) -> Result<Vec<Column>> {
    let (mut columns, mut volume) = (Vec::new(), None);
    for (number, input) in inputs.iter().enumerate() {
        let different = |reason| Error::DifferentReels { path: input.path.to_owned(), reason };
        if let Some(serial) = input.serial()? {
            let first = volume.get_or_insert_with(|| serial.clone());
            if *first != serial {
                return Err(different(format!("its volume label says {serial}, not {first}")));
            }
        }
        columns = columns::add(&columns, &input.keys()?, number).map_err(different)?;
    }
    Ok(columns)
}

fn write(inputs: &[Input<'_>], columns: &[Column], out: impl Write, name: &Path) -> Result<(Events, Merged)> {
    let names = inputs.iter().map(|input| input.path.to_string_lossy().into_owned()).collect();
    let (mut events, mut merged) = (Events::default(), Merged { inputs: names, ..Merged::default() });
    let mut sources = inputs.iter().map(Input::items).collect::<Result<Vec<_>>>()?;
    let ends: Vec<_> = (0..inputs.len())
        .map(|image| columns.iter().rposition(|column| column.images >> image & 1 == 1))
        .collect();
    let (mut writer, mut block) = (Writer::new(out, Format::Simh), 0);
    for (at, column) in columns.iter().enumerate() {
        let (mut copies, mut missed) = (Vec::new(), false);
        for (image, source) in sources.iter_mut().enumerate() {
            if column.images >> image & 1 == 0 {
                missed |= ends[image] > Some(at);
            } else if let Some((Item::Block { data, bad }, event)) = source.take()? {
                copies.push(Copy { data, bad, event });
            }
        }
        if copies.is_empty() {
            writer.write_mark().writing(name)?;
            continue;
        }
        let Chosen { data, event } = choose(block, &copies);
        writer
            .write_block(&data, event.as_ref().is_some_and(|event| event.outcome.is_bad()))
            .writing(name)?;
        if let Some(event) = event {
            merged.disagreements.extend((event.cause == Cause::Disagreement).then_some(block));
            events.push(&event).map_err(Error::Temporary)?;
        }
        merged.missed.extend(missed.then_some(block));
        block += 1;
    }
    Ok((events, merged))
}
