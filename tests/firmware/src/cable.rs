//! The ribbons: they join the board's headers to the drive models by pin number, never by name.

use tapebridge_board::Circuit;
use tapebridge_protocol::Cable;
use tapebridge_simulator::{Bus, Wire, wires};

use crate::{Trace, logic::Logic, workbench::headers};

/// Stands for every line of the headers that have no ribbon.
const OTHER_CABLE: u64 = 1 << 63;

/// The net on each of the cable's wires. Empty if its headers are not fitted.
fn header_nets(circuit: &Circuit, logic: &Logic, cable: Cable) -> Vec<usize> {
    let net = |wire: &Wire| {
        let header = circuit.find(headers(cable)[usize::from(wire.connector) - 1])?;
        let pin = if cable == Cable::Stc { 2 * wire.pin - 1 } else { wire.pin };
        Some(logic.find(header.net(&pin.to_string()).expect("the pin is wired")))
    };
    wires(cable).iter().filter_map(net).collect()
}

#[derive(Default)]
pub struct Ribbons {
    nets: Vec<usize>,
    /// Lines that interference is pulling low at the adapter's end.
    pub noise: u64,
    host: u64,
    levels: u64,
}

impl Ribbons {
    pub fn plug(circuit: &Circuit, logic: &mut Logic, cable: Cable) -> Self {
        let other = if cable == Cable::Pertec { Cable::Stc } else { Cable::Pertec };
        for net in header_nets(circuit, logic, other) {
            logic.mark(net, OTHER_CABLE);
        }
        let nets = header_nets(circuit, logic, cable);
        assert!(!nets.is_empty(), "this build has no {cable} headers");
        for (line, &net) in nets.iter().enumerate() {
            logic.mark(net, 1 << line);
        }
        Self { nets, noise: 0, host: 0, levels: 0 }
    }

    /// Carries each end's changes to the other.
    pub fn carry(&mut self, now: u64, logic: &mut Logic, bus: &mut Bus, trace: &mut Trace) {
        bus.advance(now);
        if logic.asserted != self.host {
            self.host = logic.asserted;
            if self.host & OTHER_CABLE != 0 {
                logic.faults.insert("a line of the other cable was asserted".to_owned());
            }
            trace.ever_asserted |= self.host;
            bus.set_host(self.host & !OTHER_CABLE);
        }
        let mut changed = std::mem::replace(&mut self.levels, bus.levels() | self.noise) ^ self.levels;
        if changed != 0 {
            trace.record(now, self.levels);
        }
        while changed != 0 {
            let line = changed.trailing_zeros();
            changed &= changed - 1;
            logic.pull(now, self.nets[line as usize], self.levels >> line & 1 == 1);
        }
    }
}
