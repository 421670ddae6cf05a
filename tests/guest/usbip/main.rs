//! The simulated adapter as a USB device, served over USB/IP on loopback.
//!
//! `usbip-adapter MODEL pertec|stc` has two drives with rings, at units 0 and 1. Attaching it is
//! plugging it in, and detaching is pulling the plug. Port 3241 is the operator of unit 0, who takes
//! one line and answers with one:
//!
//! - `mount NAME FEET`: change to that reel, which is blank the first time it is named
//! - `pace real|fast`: whether moving tape takes real time
//! - `head`: how many items are behind the head
//! - `broken`: the rules that the host has broken since it was last asked

mod device;
mod wire;

use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::Duration,
};

use anyhow::{Context, bail};
use tapebridge_simulator::{Bus, Cable, DriveSetup, Model, Reel, Simulator, Usb};

static FAST: AtomicBool = AtomicBool::new(true);

fn main() -> anyhow::Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, model, cable] = &arguments[..] else { bail!("usage: usbip-adapter MODEL pertec|stc") };
    let model: Model = model.parse()?;
    let drive = |unit| {
        let mut drive = DriveSetup::new(model, Reel::new(model.densities()[0]));
        (drive.unit, drive.ring) = (unit, true);
        drive
    };
    let cable = if cable == "stc" { Cable::Stc } else { Cable::Pertec };
    let simulator = Simulator::new(Bus::new(cable, vec![drive(0), drive(1)], &[])?, Usb::default());

    let (hosts, orders) = (TcpListener::bind("127.0.0.1:3240")?, TcpListener::bind("127.0.0.1:3241")?);
    let mut operator = Operator {
        simulator: simulator.clone(),
        model,
        mounted: String::new(),
        shelf: HashMap::new(),
        violations: 0,
    };
    thread::spawn(move || {
        for mut stream in orders.incoming().flatten() {
            let order = BufReader::new(&stream).lines().next().and_then(Result::ok).unwrap_or_default();
            let _ = writeln!(
                stream,
                "{}",
                operator.obey(&order).unwrap_or_else(|error| format!("error: {error}"))
            );
        }
    });
    for stream in hosts.incoming() {
        simulator.replug();
        if let Err(error) = device::serve(stream?, simulator.clone(), &FAST) {
            eprintln!("usbip-adapter: {error}");
        }
        simulator.unplug();
        simulator.idle(Duration::from_secs(1));
    }
    Ok(())
}

struct Operator {
    simulator: Simulator,
    model: Model,
    mounted: String,
    shelf: HashMap<String, Reel>,
    violations: u64,
}

impl Operator {
    fn obey(&mut self, order: &str) -> anyhow::Result<String> {
        match order.split_whitespace().collect::<Vec<_>>()[..] {
            ["mount", name, feet] => self.mount(name, feet.parse()?)?,
            ["pace", pace] => FAST.store(pace == "fast", Ordering::Relaxed),
            ["head"] => {
                return Ok(self
                    .simulator
                    .with_bus(|bus| bus.items_passed(0))
                    .context("no unit 0")?
                    .to_string());
            }
            ["broken"] => {
                let tally = self.simulator.tally();
                let count = tally.violations - std::mem::replace(&mut self.violations, tally.violations);
                return Ok(format!("{count} of {:?}", tally.broken_rules));
            }
            _ => bail!("no such order"),
        }
        Ok("ok".into())
    }

    fn mount(&mut self, name: &str, feet: u32) -> anyhow::Result<()> {
        let mut reel = self.shelf.remove(name).unwrap_or_else(|| Reel::new(self.model.densities()[0]));
        reel.set_length(feet)?;
        self.simulator.with_bus(|bus| {
            bus.press_rewind(0);
            bus.reel(0).map(|mounted| std::mem::swap(mounted, &mut reel))
        });
        self.shelf.insert(std::mem::replace(&mut self.mounted, name.into()), reel);
        while !self.simulator.with_bus(Bus::is_stopped) {
            self.simulator.idle(Duration::from_millis(100));
        }
        self.simulator.idle(Duration::from_secs(5));
        Ok(())
    }
}
