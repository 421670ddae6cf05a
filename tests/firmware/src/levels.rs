//! The level of each net while nothing drives it.

use tapebridge_board::{
    Circuit, GROUND, LOGIC, is_rail,
    parts::{Function, SENSE_VOLTS},
};

/// A logic input takes anything above this as high.
const HIGH_VOLTS: f64 = 2.0;

/// In the order of [`Circuit::nets`], with the terminators' rail at `supply` volts. A net with no
/// resistor to a rail reads low.
pub fn idle_levels(circuit: &Circuit, supply: f64) -> Vec<bool> {
    let volts = |rail: &str| match rail {
        GROUND => 0.0,
        LOGIC => 3.3,
        _ => supply,
    };
    let pulls = circuit.pulls();
    let sensed: Vec<_> = circuit.all(Function::Supervisor).filter_map(|part| part.net("SENSE")).collect();
    let level = |net: &str| {
        if is_rail(net) {
            return volts(net) > HIGH_VOLTS;
        }
        let legs = || pulls.iter().filter(|&&(end, ..)| end == net);
        let current: f64 = legs().map(|&(_, rail, ohms)| volts(rail) / f64::from(ohms)).sum();
        let conductance: f64 = legs().map(|&(.., ohms)| 1.0 / f64::from(ohms)).sum();
        current > conductance * if sensed.contains(&net) { SENSE_VOLTS } else { HIGH_VOLTS }
    };
    circuit.nets().into_keys().map(level).collect()
}
