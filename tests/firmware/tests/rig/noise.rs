//! Glitches, short pulses and broken wires.

use tapebridge_protocol::{AdapterStatus, Cable, PertecIn, StcIn, Transfer};
use tapebridge_rig::{Options, US};
use tapebridge_simulator::{Density, Model, line};

use crate::support::*;

on_each_cable!(ringing_is_not_a_strobe, a_broken_last_word_line_is_reported, every_pulse_is_latched);

fn ringing_is_not_a_strobe(cable: Cable) {
    let items = blocks(&[2000, 2000]);
    let rig = plug(cable, with_ring(drive(Model::Stk2921, Density::Pe, &items[..1])), Options::default());
    let strobes = ["FRSTR", "FDWDS", "TREQ"].iter().filter_map(|name| line(cable, name)).sum();
    let mut raw = Raw::new(&rig);
    for (kind, sent, received) in
        [(Transfer::Read, &[][..], &items[0][..]), (Transfer::Write, &items[1], &[])]
    {
        raw.submit(transfer(cable, kind, 2000), sent);
        run_into_block(&rig);
        for _ in 0..1000 {
            rig.bench().run(US);
            rig.bench().glitch(strobes, 40);
        }
        assert!(raw.ending().1 == received);
    }
    assert!(recorded(&rig) == items);
    assert_clean(&rig);
}

fn a_broken_last_word_line_is_reported(cable: Cable) {
    let fault = if cable == Cable::Pertec { "open:FLWD" } else { "open:STOP" };
    let rig = plug_faulty(cable, with_ring(drive(Model::Stk2921, Density::Pe, &[])), fault);
    let mut write = transfer(cable, Transfer::Write, 4);
    write.silence_ms = 100;
    let (ending, _) = Raw::new(&rig).run(write, b"data");
    // The Pertec drive goes on strobing, which the adapter sees. The STC drive gives up, and says so
    // (StorageTek 2920 section 4.4.7.1.1).
    let overrun = if cable == Cable::Pertec { AdapterStatus::OVERRUN.bits() } else { StcIn::OVRNS.bits() };
    assert_ne!(ending.status() & overrun, 0);
}

/// Pulses shorter than any in the manuals, while the drive is busy with something else. A spike is not one.
fn every_pulse_is_latched(cable: Cable) {
    let pertec = (PertecIn::FHER | PertecIn::FCER | PertecIn::FFMK | PertecIn::FID).iter_names();
    let pulses: Vec<_> = match cable {
        Cable::Pertec => pertec.map(|(name, line)| (name, line.bits())).collect(),
        Cable::Stc => vec![("BLOCK", StcIn::BLOCK.bits()), ("ENDATP", StcIn::ENDATP.bits())],
    };
    let all = pulses.iter().filter_map(|(name, _)| line(cable, name)).sum();
    let rig = plug(cable, with_ring(drive(Model::Stk2921, Density::Pe, &[])), Options::default());
    let mut raw = Raw::new(&rig);
    let mut write = |pulse: u64, width| {
        raw.submit(transfer(cable, Transfer::Write, 1000), &[0; 1000]);
        run_into_block(&rig);
        rig.bench().glitch(pulse, width);
        raw.ending().0.pulses
    };
    // The first block brings the identification burst.
    write(0, 0);
    let quiet = write(0, 0);
    for (name, bit) in pulses {
        assert_eq!(write(line(cable, name).unwrap(), 80) ^ quiet, bit, "{name}");
    }
    assert_eq!(write(all, 16), quiet);
    assert_clean(&rig);
}
