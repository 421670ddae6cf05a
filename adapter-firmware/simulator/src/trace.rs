//! A value change dump of the cable, for a waveform viewer.

use std::io::{self, BufWriter, Write};

use tapebridge_protocol::Cable;
use vcd::{IdCode, TimescaleUnit, Writer};

use crate::wiring::wires;

pub struct Trace {
    writer: Writer<BufWriter<Box<dyn Write + Send>>>,
    codes: Vec<IdCode>,
    shown: u64,
    time: u64,
    failure: Option<io::Error>,
}

impl Trace {
    pub fn new(cable: Cable, out: Box<dyn Write + Send>) -> io::Result<Self> {
        let mut writer = Writer::new(BufWriter::new(out));
        writer.timescale(1, TimescaleUnit::NS)?;
        writer.add_module(&cable.to_string())?;
        let codes =
            wires(cable).iter().map(|wire| writer.add_wire(1, wire.name)).collect::<io::Result<Vec<_>>>()?;
        writer.upscope()?;
        writer.enddefinitions()?;
        writer.timestamp(0)?;
        codes.iter().try_for_each(|&code| writer.change_scalar(code, true))?;
        Ok(Self { writer, codes, shown: 0, time: 0, failure: None })
    }

    #[cold]
    pub fn record(&mut self, now: u64, asserted: u64) {
        if asserted != self.shown && self.failure.is_none() {
            self.failure = self.write(now, asserted).err();
        }
    }

    fn write(&mut self, now: u64, asserted: u64) -> io::Result<()> {
        if std::mem::replace(&mut self.time, now) != now {
            self.writer.timestamp(now)?;
        }
        let mut changed = std::mem::replace(&mut self.shown, asserted) ^ asserted;
        while changed != 0 {
            let index = changed.trailing_zeros();
            // Asserted is low on the cable.
            self.writer.change_scalar(self.codes[index as usize], asserted >> index & 1 == 0)?;
            changed &= changed - 1;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.failure.take().map_or_else(|| self.writer.flush(), Err)
    }
}
