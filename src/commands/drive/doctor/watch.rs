//! `tapebridge doctor --watch`

use std::{
    io::{self, IsTerminal},
    sync::atomic::Ordering,
    time::{Duration, Instant},
};

use tapebridge_tape::{
    Cable, Status,
    checkup::{Checkup, Line},
};

use crate::{
    commands::drive::status::describe,
    connect::Connection,
    exit::Outcome,
    interrupt,
    options::Options,
    output::{is_pipe_closed, say},
};

const INTERVAL: Duration = Duration::from_millis(100);
const COLUMNS: usize = 3;

pub fn run(limit: Option<Duration>, options: &Options) -> anyhow::Result<Outcome> {
    let connection = Connection::open(options)?;
    let mut checkup = Checkup::new(&connection.adapter, &connection.profile, options.cable, options.unit)?;
    let (began, interrupted) = (Instant::now(), interrupt::flag());
    let mut last = None;
    loop {
        let (status, asserted) = checkup.look()?;
        if last.as_ref() != Some(&(status, asserted.clone())) {
            let seconds = began.elapsed().as_millis() as f64 / 1000.0;
            let names: Vec<&str> = asserted.iter().map(|line| line.name()).collect();
            if options.json {
                say!("{}", serde_json::json!({ "seconds": seconds, "status": status, "asserted": names }))?;
            } else if io::stdout().is_terminal() {
                draw(options.cable, status, &asserted, last.is_some())?;
            } else {
                say!("{seconds:8.1} s  {}: {}", summary(status), names.join(" "))?;
            }
            last = Some((status, asserted));
        }
        if interrupted.load(Ordering::Relaxed)
            || is_pipe_closed()
            || limit.is_some_and(|limit| began.elapsed() >= limit)
        {
            return connection.finish().map(|()| Outcome::Clean);
        }
        std::thread::sleep(INTERVAL);
    }
}

fn summary(status: Status) -> String {
    if status.terminator_power { describe(status) } else { "no terminator power".into() }
}

/// A panel with a lamp for each line, drawn over the last one if `again`.
fn draw(cable: Cable, status: Status, asserted: &[Line], again: bool) -> io::Result<()> {
    let lamp = |line: Line| {
        let lit = if asserted.contains(&line) { '*' } else { ' ' };
        format!("[{lit}] {:8}{:5} {:8}", line.name(), line.connector(), line.pin())
    };
    let lamps: Vec<String> = Line::of(cable).filter(|line| line.is_input()).map(lamp).collect();
    let rows = lamps.len().div_ceil(COLUMNS);
    let back_up = if again { format!("\x1b[{}A", rows + 1) } else { String::new() };
    say!("{back_up}\x1b[K{:.78}", summary(status))?;
    (0..rows)
        .try_for_each(|row| say!("{}", lamps.iter().skip(row).step_by(rows).cloned().collect::<String>()))
}
