//! Simulated drives, and a reader of their cable's trace that knows only the names of the lines.

use std::{
    collections::{BTreeSet, HashMap},
    io::{self, Write},
    ops::{Deref, DerefMut},
    sync::{Arc, Mutex},
};

use tapebridge_simulator::{Bus, DriveSetup, Model, Recorded, Simulator, Usb};
use tapebridge_tape::{Adapter, Cable, Command, Profile, Sent};

use crate::bench::{Bench, reel};

/// What every reel here holds: two blocks, a mark, a block and a mark.
pub fn contents() -> Vec<Recorded> {
    vec![block(b"first"), block(b"second"), Recorded::Mark, block(b"third"), Recorded::Mark]
}

pub fn block(data: &[u8]) -> Recorded {
    Recorded::Block { data: data.to_vec(), bad: false }
}

pub fn drive(model: Model, ring: bool, faults: &[&str]) -> DriveSetup {
    let mut reel = reel(model.densities()[0], &contents());
    reel.set_length(30).unwrap();
    let mut drive = DriveSetup::new(model, reel);
    drive.ring = ring;
    drive.faults = faults.iter().map(|fault| fault.parse().unwrap()).collect();
    drive
}

#[derive(Clone, Default)]
struct Trace(Arc<Mutex<Vec<u8>>>);

impl Write for Trace {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Rig {
    bench: Bench,
    trace: Trace,
    seen: usize,
}

impl Deref for Rig {
    type Target = Bench;

    fn deref(&self) -> &Bench {
        &self.bench
    }
}

impl DerefMut for Rig {
    fn deref_mut(&mut self) -> &mut Bench {
        &mut self.bench
    }
}

/// The lines asserted when a command was strobed, and the frames that the host then sent.
#[derive(Debug)]
pub struct Strobe {
    lines: BTreeSet<String>,
    /// For each frame, its data lines from 0 to 7.
    pub frames: Vec<String>,
}

impl Strobe {
    /// A digit for each of these lines, 1 if it was asserted.
    pub fn bits(&self, names: &str) -> String {
        bits(&self.lines, names.split(' '))
    }
}

fn bits(lines: &BTreeSet<String>, names: impl Iterator<Item = impl AsRef<str>>) -> String {
    names.map(|name| if lines.contains(name.as_ref()) { '1' } else { '0' }).collect()
}

impl Rig {
    pub fn new(model: Model, cable: Cable, ring: bool, faults: &[&str]) -> Self {
        Self::with(vec![drive(model, ring, faults)], cable, model.name(), &[])
    }

    /// The tape is that of the first drive.
    pub fn with(drives: Vec<DriveSetup>, cable: Cable, profile: &str, cable_faults: &[&str]) -> Self {
        // Shown only if the test fails.
        println!("{profile} on {cable:?} {cable_faults:?}");
        let (unit, trace) = (drives[0].unit, Trace::default());
        let cable_faults: Vec<_> = cable_faults.iter().map(|fault| fault.parse().unwrap()).collect();
        let mut bus = Bus::new(cable, drives, &cable_faults).unwrap();
        bus.trace(Box::new(trace.clone())).unwrap();
        let sim = Simulator::new(bus, Usb::default());
        let adapter = Adapter::new(sim.clone()).unwrap();
        let tape = adapter.tape(&Profile::built_in(profile).unwrap(), cable, unit).unwrap();
        Self { bench: Bench { tape, adapter, sim }, trace, seen: 0 }
    }

    pub fn reopen(self) -> Self {
        Self { bench: self.bench.reopen(), ..self }
    }

    #[track_caller]
    pub fn send(&mut self, command: Command, data: &[u8]) -> Sent {
        self.tape.send(command, data).unwrap()
    }

    /// The strobes on the cable since the last call.
    pub fn strobes(&mut self) -> Vec<Strobe> {
        self.sim.with_bus(Bus::flush).unwrap();
        let mut strobes = parse(std::str::from_utf8(&self.trace.0.lock().unwrap()).unwrap());
        let seen = std::mem::replace(&mut self.seen, strobes.len());
        strobes.split_off(seen)
    }
}

fn parse(vcd: &str) -> Vec<Strobe> {
    let (mut names, mut lines, mut strobes) =
        (HashMap::new(), BTreeSet::<String>::new(), Vec::<Strobe>::new());
    for line in vcd.lines() {
        if let ["$var", _, _, code, name, _] = line.split(' ').collect::<Vec<_>>()[..] {
            names.insert(code, name);
        } else if let Some((level @ ("0" | "1"), code)) = line.split_at_checked(1) {
            let (name, asserted) = (names[code], level == "0");
            let changed = if asserted { lines.insert(name.into()) } else { lines.remove(name) };
            let bus = match (name, asserted) {
                ("FGO" | "FREW" | "FOFL" | "FLOL" | "START", true) => {
                    strobes.push(Strobe { lines: lines.clone(), frames: Vec::new() });
                    continue;
                }
                ("FDWDS", false) if changed => "FWD",
                ("TRAK" | "STOP", true) if lines.contains("RECV") => "DATA",
                _ => continue,
            };
            strobes.last_mut().unwrap().frames.push(bits(&lines, (0..8).map(|bit| format!("{bus}{bit}"))));
        }
    }
    strobes
}
