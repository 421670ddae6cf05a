//! Mounts an image on a simulated drive, and saves what is written on it.

use std::{
    io::BufWriter,
    path::{Path, PathBuf},
    sync::atomic::{AtomicBool, AtomicU64, Ordering},
    time::Duration,
};

use anyhow::Context;
use tapebridge_image::{Format, ImageFile, ItemRef, NewFile, Reader, Writer, printable_path};
use tapebridge_simulator::{Bus, Density, DriveSetup, Model, Recorded, Reel, Simulator, Tally, Usb};
use tapebridge_tape::Profile;

use super::{create_log, demo};
use crate::{
    exit::{failure, usage},
    input,
    options::{Options, Sim},
    output::counted,
};

const FULL_REEL_FEET: f64 = 2400.0;

pub struct Simulated {
    simulator: Simulator,
    unit: u8,
    /// Where a reel with a ring is kept.
    home: Option<(PathBuf, Format)>,
    /// How many writes the saved image includes.
    saved_writes: AtomicU64,
    /// Whether somebody has been told that saving failed.
    failed: AtomicBool,
}

impl Simulated {
    pub fn mount(image: &Path, options: &Options, profile: &Profile) -> anyhow::Result<Self> {
        let sim = &options.sim;
        let (model, own_quirks) = match sim.model {
            Some(model) => (model, &[][..]),
            None => Model::for_profile(profile.base())?,
        };
        if sim.model.is_none() && model.name() != profile.base() {
            log::info!("the simulator has no {}, so its {} stands in", profile.base(), model.name());
        }
        let mut reel = Reel::new(density(sim, model)?);
        if let Some(damage) = sim.damage {
            reel.set_damage(damage);
        }
        let format = load(image, &mut reel, sim.writable)?;
        if !sim.writable
            && let Some(fault) = sim.faults.iter().find(|fault| fault.block() >= reel.blocks())
        {
            let (block, blocks) = (fault.block(), counted(reel.blocks(), "block"));
            log::warn!("--sim-fault names block {block}, and the reel has only {blocks}, counted from 0");
        }
        let needed = reel.recorded_feet();
        if sim.length.is_none() && needed > FULL_REEL_FEET {
            log::warn!(
                "the image takes {needed:.0} ft of tape, so the simulated reel is longer than a real one"
            );
        }
        let wrong = |error: tapebridge_simulator::Error| usage(error.to_string(), "");
        let feet = if needed > FULL_REEL_FEET { needed + 100.0 } else { FULL_REEL_FEET };
        reel.set_length(sim.length.unwrap_or(feet as u32)).map_err(wrong)?;

        let mut drive = DriveSetup::new(model, reel);
        (drive.unit, drive.ring, drive.faults) = (options.unit, sim.writable, sim.faults.clone());
        drive.quirks = [own_quirks, &sim.quirks].concat();
        let mut bus = Bus::new(options.cable, vec![drive], &sim.cable_faults).map_err(wrong)?;
        if let Some(path) = &sim.trace {
            bus.trace(Box::new(create_log(path, b"$timescale")?))
                .with_context(|| format!("cannot write {}", printable_path(path)))?;
        }
        let mut usb = Usb::default();
        usb.latency = sim.latency.map_or(usb.latency, |ms| Duration::from_secs_f64(ms / 1000.0));
        usb.bytes_per_frame = sim.link.map_or(usb.bytes_per_frame, usize::from);
        let home = format.filter(|_| sim.writable).map(|format| (image.to_owned(), format));
        Ok(Self {
            simulator: Simulator::new(bus, usb),
            unit: options.unit,
            home,
            saved_writes: AtomicU64::new(0),
            failed: AtomicBool::new(false),
        })
    }

    pub fn link(&self) -> Simulator {
        self.simulator.clone()
    }

    pub fn tally(&self) -> Tally {
        self.simulator.tally()
    }

    pub fn save(&self) -> anyhow::Result<()> {
        self.simulator
            .with_bus(|bus| {
                let flushed = bus.flush();
                if let (Some((path, format)), Some(reel)) = (&self.home, bus.reel(self.unit))
                    && self.saved_writes.swap(reel.writes(), Ordering::Relaxed) != reel.writes()
                {
                    store(reel, path, *format).with_context(|| {
                        format!("cannot save the simulated reel as {}", printable_path(path))
                    })?;
                }
                flushed.context("the simulator cannot write its trace or its temporary file")
            })
            .inspect_err(|_| self.failed.store(true, Ordering::Relaxed))
    }
}

impl Drop for Simulated {
    fn drop(&mut self) {
        let known = *self.failed.get_mut();
        if let Err(error) = self.save()
            && !known
        {
            log::error!("{error:#}");
        }
        for (time, rule) in self.tally().broken_rules {
            log::debug!("the simulated drive objects, at {:.6} s: {rule}", time.as_secs_f64());
        }
    }
}

fn density(sim: &Sim, model: Model) -> anyhow::Result<Density> {
    let Some(wanted) = sim.density else { return Ok(model.densities()[0]) };
    model.densities().iter().copied().find(|density| density.bpi() == wanted.bpi()).ok_or_else(|| {
        let known: Vec<String> = model.densities().iter().map(|density| density.bpi().to_string()).collect();
        usage(
            format!("the simulated {} has no {wanted}", model.name()),
            format!("it has {}", known.join(" and ")),
        )
    })
}

/// Returns the format to save in; `None` for the demo reel, which is never saved.
fn load(image: &Path, reel: &mut Reel, writable: bool) -> anyhow::Result<Option<Format>> {
    if image == Path::new(demo::NAME) {
        demo::record(reel)?;
        return Ok(None);
    }
    let cannot = || format!("cannot mount {}", printable_path(image));
    if writable && ImageFile::is_wrapped(image) {
        let refusal = format!("{} with a ring: a compressed or piped image cannot be saved again", cannot());
        return Err(usage(refusal, "`tapebridge convert` makes a plain copy"));
    }
    if writable && !image.exists() {
        NewFile::create(image, false).and_then(NewFile::commit).with_context(cannot)?;
    }
    let mut reader = Reader::open_input(image, None).with_context(cannot)?;
    // A reel with a ring is saved again, in a format that could not hold the flags.
    if !writable {
        input::flag_bad_blocks(&mut reader, image);
    }
    loop {
        match reader.read() {
            Ok(Some(ItemRef::Block { data, bad })) => reel.push_block(data, bad).with_context(cannot)?,
            Ok(Some(ItemRef::Mark)) => reel.push_mark().with_context(cannot)?,
            Ok(None) => break,
            Err(tapebridge_image::Error::Damaged(damage)) if writable => {
                return Err(failure(
                    format!("{}: {damage}", cannot()),
                    "writing would lose the rest; `convert` it first",
                ));
            }
            Err(tapebridge_image::Error::Damaged(damage)) => {
                log::warn!("{}: {damage}; only what comes before is mounted", printable_path(image));
                return Ok(None);
            }
            Err(error) => return Err(error).with_context(cannot),
        }
    }
    if writable && reader.extras().blocks_after_end {
        let refusal = format!("{}: blocks follow its end-of-medium marker", cannot());
        return Err(failure(refusal, "writing would lose them; `convert --salvage` it first"));
    }
    input::warn_of_extras(&reader, image);
    Ok(Some(reader.format()))
}

fn store(reel: &mut Reel, path: &Path, format: Format) -> anyhow::Result<()> {
    let file = NewFile::create(path, true)?;
    let mut writer = Writer::new(BufWriter::new(file.as_file()), format);
    for item in reel.contents() {
        match item? {
            Recorded::Block { data, bad } => writer.write_block(&data, bad)?,
            Recorded::Mark => writer.write_mark()?,
        }
    }
    writer.finish()?.into_inner().map_err(|error| error.into_error())?;
    Ok(file.commit()?)
}
