use tapebridge_simulator::{Model, Recorded};
use tapebridge_tape::{
    Cable,
    Direction::{Forward, Reverse},
    Error, ReadAhead, Speed, Stop,
};

use crate::bench::*;

fn three_files() -> Vec<Recorded> {
    [blocks(3, 80), vec![MARK], blocks(2, 90), vec![MARK, MARK], blocks(1, 70), vec![MARK]].concat()
}

/// Every operation is checked against a plain index into the reel, and against the model's own head.
#[test]
fn any_sequence_of_operations_agrees_with_a_list() {
    for (seed, (model, cable)) in (0..).zip(every_drive().cycle().take(130)) {
        let mut random = fastrand::Rng::with_seed(seed);
        let item =
            |random: &mut fastrand::Rng| if random.u8(..4) == 0 { MARK } else { block(random.u64(..3), 20) };
        let mut items: Vec<_> = (0..random.usize(1..25)).map(|_| item(&mut random)).collect();
        let mut bench = setup(model, cable, &items).ring().open();
        bench.tape.set_read_ahead([ReadAhead::Off, ReadAhead::File, ReadAhead::Reel][random.usize(..3)]);
        let mut at = 0;
        for step in 0..40 {
            let operation = random.u8(..12);
            println!("seed {seed} step {step}: operation {operation} at {at} of {}", items.len());
            match operation {
                0..=3 => {
                    assert_eq!(bench.read(), items.get(at).cloned());
                    at = items.len().min(at + 1);
                }
                4 => {
                    assert_eq!(recorded(bench.tape.read_reverse().unwrap()), items[..at].last().cloned());
                    at = at.saturating_sub(1);
                }
                5 | 6 => {
                    let (count, forward) = (random.usize(..5), operation == 5);
                    let way: Vec<_> = if forward {
                        items[at..].iter().collect()
                    } else {
                        items[..at].iter().rev().collect()
                    };
                    let passed = way.iter().take(count).take_while(|item| ***item != MARK).count();
                    let (stop, moved) = match way.get(passed) {
                        _ if passed == count => (Stop::Count, passed),
                        Some(_) => (Stop::Mark, passed + 1),
                        None => (if forward { Stop::Blank } else { Stop::LoadPoint }, passed),
                    };
                    let spaced =
                        bench.tape.space(if forward { Forward } else { Reverse }, count as u64).unwrap();
                    assert_eq!((spaced.count, spaced.stop), (passed as u64, stop));
                    at = if forward { at + moved } else { at - moved };
                }
                7 => {
                    at = random.usize(..=items.len());
                    assert_eq!(bench.tape.seek(at as u64).unwrap(), Stop::Count);
                }
                8 => {
                    bench.tape.settle().unwrap();
                    assert_eq!(bench.head(), at as u64);
                }
                9 => {
                    items.truncate(at);
                    items.extend((0..random.usize(1..6)).map(|_| item(&mut random)));
                    bench.write(&items[at..]).unwrap();
                    at = items.len();
                }
                10 if random.bool() => {
                    bench.tape.rewind().unwrap();
                    at = 0;
                }
                _ => assert!(bench.tape.status().unwrap().ready),
            }
            let position = bench.tape.position().unwrap();
            let file = items[..at].iter().filter(|item| **item == MARK).count() as u64;
            let block = items[..at].iter().rev().take_while(|item| **item != MARK).count() as u64;
            assert_eq!((position.address, position.file, position.block), (at as u64, file, block));
        }
        assert_eq!(bench.on_reel(), items);
        bench.assert_no_violations();
    }
}

#[test]
fn spacing_over_marks_counts_them() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &three_files()).open();
        assert_eq!(bench.tape.space_marks(Forward, 3).unwrap().stop, Stop::Count);
        assert_eq!(bench.head(), 8);
        let spaced = bench.tape.space_marks(Forward, 3).unwrap();
        assert_eq!((spaced.count, spaced.stop), (1, Stop::Blank));
        let spaced = bench.tape.space_marks(Reverse, 9).unwrap();
        assert_eq!((spaced.count, spaced.stop), (4, Stop::LoadPoint));
        bench.assert_no_violations();
    }
}

#[test]
fn a_file_search_forward_loses_the_count_and_one_in_reverse_keeps_it() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &three_files()).open();
        bench.tape.seek(6).unwrap();
        assert_eq!(bench.tape.search(Reverse).unwrap(), Stop::Mark);
        assert_eq!((bench.head(), bench.tape.position().unwrap().address), (3, 3));
        assert_eq!(bench.tape.search(Reverse).unwrap(), Stop::LoadPoint);
        assert_eq!(bench.tape.search(Forward).unwrap(), Stop::Mark);
        assert_eq!((bench.head(), bench.tape.position()), (4, None));
        bench.assert_no_violations();
    }
}

#[test]
fn a_file_search_on_blank_tape_does_not_run_off_the_reel() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &blocks(2, 80)).length(12).open();
        assert!(matches!(bench.tape.search(Forward).unwrap(), Stop::Blank | Stop::EndOfTape));
        bench.assert_no_violations();
    }
}

#[test]
fn a_slip_is_put_right_at_the_next_mark_and_never_misleads_a_seek() {
    for (model, cable) in every_drive() {
        let items = [vec![MARK], blocks(9, 80)].concat();
        let mut bench = setup(model, cable, &items).fault("slip@7").fault("slip@4").open();
        bench.tape.seek(10).unwrap();
        bench.tape.seek(7).unwrap();
        assert_eq!(bench.head(), 7);
        assert_eq!(bench.tape.space(Reverse, 100).unwrap().stop, Stop::Mark);
        assert_eq!((bench.head(), bench.tape.position().unwrap().address), (0, 0));
    }
}

#[test]
fn the_low_speed_is_as_slow_as_the_manuals_say() {
    for (model, cable, ips) in [
        (Model::Stk2922, Cable::Pertec, 50.0),
        (Model::Stk2922, Cable::Stc, 50.0),
        (Model::Stk2925, Cable::Pertec, 50.0),
        (Model::F880, Cable::Pertec, 25.0),
    ] {
        let mut bench = setup(model, cable, &blocks(40, 30_000)).open();
        bench.tape.set_speed(Speed::Low).unwrap();
        bench.tape.set_read_ahead(ReadAhead::Reel);
        assert_eq!(bench.read_all().len(), 40);
        let tally = bench.sim.tally();
        let measured = 100.0 * tally.ideal_time.as_secs_f64() / tally.tape_time.as_secs_f64();
        assert!((ips * 0.9..=ips).contains(&measured), "{measured} ips");
        bench.assert_no_violations();
    }
}

#[test]
fn a_mode_command_is_not_sent_unarmed_to_a_reel_with_a_ring() {
    let mut bench = setup(Model::Stk2922, Cable::Stc, &blocks(1, 80)).ring().open();
    bench.tape.allow_writing(false).unwrap();
    assert!(matches!(bench.tape.set_speed(Speed::Low), Err(Error::Unarmed)));
    assert_eq!(bench.read_all(), blocks(1, 80));
}

#[test]
fn unloading_takes_the_drive_offline() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &three_files()).open();
        bench.read();
        bench.tape.unload().unwrap();
        assert!(!bench.tape.status().unwrap().online);
        assert!(matches!(bench.tape.read(), Err(Error::Offline(0))));
        bench.assert_no_violations();
    }
}
