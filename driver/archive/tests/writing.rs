//! What the command line cannot time: an interrupt, an image that changes or a noisy bus, in the middle of a write.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use tapebridge_archive::writing::{Failure, Plan, WriteStop, write};
use tapebridge_image::{Format, Reader, Writer};
use tapebridge_simulator::{Bus, Cable, Density, DriveSetup, Model, Noise, Recorded, Reel, Simulator, Usb};
use tapebridge_tape::{Adapter, Link, Profile, Tape};

fn image(blocks: u8) -> Reader {
    let mut writer = Writer::new(Vec::new(), Format::Simh);
    (0..blocks).for_each(|number| writer.write_block(&[number; 4000], false).unwrap());
    Reader::from_bytes(writer.finish().unwrap(), None).unwrap()
}

fn drive(model: Model) -> (Simulator, Tape) {
    let mut setup = DriveSetup::new(model, Reel::new(Density::Gcr));
    setup.ring = true;
    let simulator = Simulator::new(Bus::new(Cable::Stc, vec![setup], &[]).unwrap(), Usb::default());
    let profile = Profile::built_in(model.name()).unwrap();
    let tape = Adapter::new(simulator.clone()).unwrap().tape(&profile, Cable::Stc, 0).unwrap();
    (simulator, tape)
}

#[test]
fn an_interrupted_write_is_closed_and_counted() {
    for model in [Model::Stk2922, Model::Stk2925] {
        let ((simulator, mut tape), interrupt) = (drive(model), Arc::new(AtomicBool::new(false)));
        tape.set_interrupt(Arc::clone(&interrupt));
        let (plan, mut queued) = (Plan::of(&mut image(200)).unwrap(), 0);
        let written = write(&mut tape, &mut image(200), &plan, |_| {
            queued += 1;
            interrupt.store(queued >= 50, Ordering::Relaxed);
        })
        .unwrap();
        assert_eq!(
            (written.stop_reason, written.amount.blocks, written.exact),
            (WriteStop::Interrupted, 50, true)
        );
        let blocks = (0..50).map(|number| Recorded::Block { data: vec![number; 4000], bad: false });
        let expected = blocks.chain([Recorded::Mark, Recorded::Mark]);
        assert!(simulator.with_bus(|bus| bus.reel(0).unwrap().contents().map(Result::unwrap).eq(expected)));
    }
}

#[test]
fn an_image_that_shrinks_after_its_check_is_not_called_complete() {
    let plan = Plan::of(&mut image(5)).unwrap();
    let written = write(&mut drive(Model::Stk2922).1, &mut image(4), &plan, |_| {}).unwrap();
    assert!(matches!(written.failure, Some(Failure::ImageChanged)));
}

#[test]
fn a_reel_is_written_and_dumped_exactly_with_one_packet_in_a_hundred_spoilt() {
    for (seed, model) in (0..).zip([Model::Stk2921, Model::Stk2922, Model::Stk2925]) {
        let (mut simulator, mut tape) = drive(model);
        simulator.set_noise(Some(Noise::new(100, seed)));
        let written = write(&mut tape, &mut image(60), &Plan::of(&mut image(60)).unwrap(), |_| {}).unwrap();
        assert!(written.failure.is_none() && tape.rewrites() == 0);
        tape.rewind().unwrap();

        let (directory, resends) = (tempfile::tempdir().unwrap(), simulator.resends());
        let path = directory.path().join("reel.tap");
        let dumped = tapebridge_archive::dump(&mut tape, &path, &Default::default(), &mut ()).unwrap();
        assert!(dumped.error.is_none() && dumped.report.events.is_empty());
        let length = 4000u32.to_le_bytes();
        let blocks = (0..60).flat_map(|number| [&length[..], &[number; 4000], &length].concat());
        assert!(std::fs::read(path).unwrap().into_iter().eq(blocks));
        assert!(resends >= 10 && simulator.resends() >= resends + 10);
    }
}
