//! The ribbons: they join the board's headers to the drive models by pin number, never by name.

use tapebridge_board::Circuit;
use tapebridge_protocol::Cable;
use tapebridge_simulator::{Bus, wires};

use crate::{Trace, logic::Logic};

/// Stands for every line of the headers that have no ribbon.
const OTHER_CABLE: u64 = 1 << 63;

fn header_nets(circuit: &Circuit, logic: &Logic, cable: Cable) -> Vec<usize> {
    let net = |connector: u8, pin: u8| {
        let (header, pin) = match cable {
            Cable::Pertec => (format!("Pertec P{connector}"), pin.to_string()),
            Cable::Stc => (format!("STC {connector}"), format!("A{pin}")),
        };
        circuit.parts.iter().find(|part| part.purpose == header)?.net(&pin)
    };
    let wired = |wire: &tapebridge_simulator::Wire| net(wire.connector, wire.pin).expect("the pin is wired");
    wires(cable).iter().map(|wire| logic.find(wired(wire))).collect()
}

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
