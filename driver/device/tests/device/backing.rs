//! Backing up: to append, and to read backward.

use libc::EIO;
use tapebridge_device::Op;

use crate::bench::*;

#[test]
fn every_way_over_both_closing_marks_and_back_over_one_appends_a_file() {
    for drive in every_drive() {
        for forward in [None, Some(Op::ForwardBlocks(1)), Some(Op::ForwardFiles(1))] {
            for back in [Op::BackFiles(1), Op::BackBlocks(1), Op::EndOfData] {
                let rig = rig(drive, "a | |");
                let mut st = rig.open();
                st.read(80).unwrap();
                for _ in 0..2 {
                    match forward {
                        None => assert_eq!(st.read(80).unwrap(), []),
                        Some(op) => assert_eq!(st.operate(op).is_ok(), op == Op::ForwardFiles(1)),
                    }
                }
                assert_eq!(st.tell().unwrap(), 3);
                assert_eq!(st.operate(back).is_err(), back == Op::BackBlocks(1));
                st.write(&[b'z'; 80]).unwrap();
                st.close().unwrap();
                rig.assert_holds("a | z | |");
            }
        }
    }
}

#[test]
fn a_negative_count_spaces_the_other_way() {
    // The operation, and where st leaves the tape from address 6.
    for (code, count, address) in
        [(MTFSF, -1, 4), (MTBSF, -1, 8), (MTFSR, -1, 5), (MTBSR, -1, 7), (MTFSFM, -1, 1), (MTBSFM, -1, 10)]
    {
        let mut st = rig(BOTH[0], "a | b c | d e | f | g | |").open();
        run(&mut st, &[Op::Seek(6), Op::decode(code, count).unwrap()]);
        assert_eq!(st.tell().unwrap(), address, "operation {code}");
    }
    let mut st = rig(BOTH[0], "a | |").open();
    assert_eq!(errno(st.operate(Op::decode(MTFSFM, i32::MIN).unwrap())), EIO);
}

/// Hercules reads backward by backspacing, reading and backspacing again, with a second's pause.
#[test]
fn reading_backward_passes_each_block_only_a_few_times() {
    const BLOCKS: u64 = 1200;
    let length = |block: u64| 20 + block as usize;
    let reel: String = (0..BLOCKS).map(|block| format!("a*{} ", length(block))).collect();
    for drive in BOTH {
        let rig = faulty(drive, &(reel.clone() + "| |"), "slip@700");
        let mut st = rig.open();
        run(&mut st, &[Op::ForwardFiles(1), Op::BackFiles(1)]);
        for block in (0..BLOCKS).rev() {
            run(&mut st, &[Op::BackBlocks(1)]);
            assert_eq!(st.read(2000).unwrap().len(), length(block));
            rig.sim.idle(std::time::Duration::from_secs(1));
            run(&mut st, &[Op::BackBlocks(1)]);
        }
        let passes = rig.sim.tally().blocks_passed as f64 / BLOCKS as f64;
        println!("{passes:.1} passes of each block");
        assert!(passes < 16.0);
    }
}
