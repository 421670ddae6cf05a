//! The end of the data and the end of the reel.

use libc::{EIO, ENOSPC};
use tapebridge_device::Op;

use crate::bench::*;

#[test]
fn closing_leaves_two_marks_with_the_tape_between_them() {
    for drive in every_drive() {
        let rig = rig(drive, "");
        // Each is a new process, which cannot know where the tape is.
        for (letter, marks) in [(b'a', 0), (b'b', 1)] {
            let mut st = rig.open();
            st.write(&[letter; 80]).unwrap();
            run(&mut st, &[Op::WriteMarks(marks)]);
            st.close().unwrap();
        }
        rig.assert_holds("a | b | |");
        assert_eq!(rig.head(), 4);
        let mut st = rig.open();
        assert_eq!(read_all(&mut st), "|");
        st.close().unwrap();
        assert_eq!(rig.head(), 5);
    }
}

#[test]
fn two_marks_from_the_client_get_no_third() {
    for buffered in [false, true] {
        let rig = rig(BOTH[0], "");
        let mut st = rig.open().buffer_writes(buffered);
        st.write(&[b'a'; 80]).unwrap();
        run(&mut st, &[Op::QueueMarks(1), Op::QueueMarks(1)]);
        st.close().unwrap();
        rig.assert_holds("a | |");
    }
}

#[test]
fn empty_files_and_data_behind_a_double_mark_are_reachable() {
    for drive in every_drive() {
        let rig = rig(drive, "| a | | b | | | c | |");
        let mut st = rig.open();
        assert_eq!(read_all(&mut st), "|a||b|||c||");
        for (file, rest) in [(3, "b|||c||"), (5, "|c||"), (7, "|")] {
            run(&mut st, &[Op::Rewind, Op::ForwardFiles(file)]);
            assert_eq!(st.status().unwrap().file, Some(file.into()));
            assert_eq!(read_all(&mut st), rest);
        }
        run(&mut st, &[Op::Rewind]);
        assert_eq!(errno(st.operate(Op::ForwardFiles(9))), EIO);
        assert_eq!(st.tell().unwrap(), 10);
    }
}

#[test]
fn appending_loses_nothing_however_the_reel_ends() {
    let reels =
        [("", ""), ("a", "a"), ("a b |", "a b |"), ("|", "|"), ("| |", "|"), ("a | | b | |", "a | | b |")];
    for drive in every_drive() {
        for (before, kept) in reels {
            for start in [0, items(before).len() as u32] {
                let rig = rig(drive, before);
                for op in [Op::Seek(start), Op::EndOfData] {
                    let mut st = rig.open();
                    run(&mut st, &[op]);
                    st.close().unwrap();
                }
                let mut st = rig.open();
                st.write(&[b'z'; 80]).unwrap();
                run(&mut st, &[Op::Rewind]);
                rig.assert_holds(&format!("{kept} z | |"));
                // A long gap before the new block would hide it.
                assert_eq!(read_all(&mut st), kept.replace(' ', "") + "z||");
            }
        }
    }
}

#[test]
fn only_a_mark_reads_as_one_so_data_without_its_closing_marks_ends_in_an_error() {
    for reel in ["", "a", "a |"] {
        let mut st = rig(BOTH[0], reel).open();
        assert_eq!(read_all(&mut st), reel.replace(' ', ""));
        assert_eq!(errno(st.read(80)), EIO);
    }
}

#[test]
fn backing_over_written_blocks_closes_them_first() {
    let rig = rig(BOTH[0], "");
    let mut st = rig.open();
    st.write(&[b'a'; 80]).unwrap();
    st.write(&[b'b'; 80]).unwrap();
    run(&mut st, &[Op::BackBlocks(1)]);
    assert_eq!(read_all(&mut st), "b||");
    rig.assert_holds("a b | |");
}

#[test]
fn past_the_marker_every_other_write_is_refused_until_the_reel_is_full() {
    for (drive, buffered) in every_drive().flat_map(|drive| [(drive, false), (drive, true)]) {
        let rig = rig_with(drive, "", |setup| setup.reel.set_length(10).unwrap());
        let mut st = rig.open().buffer_writes(buffered);
        let mut taken = (0..1000).take_while(|_| st.write(&[b'a'; 10_000]).is_ok()).count();
        assert!(st.status().unwrap().drive.end_of_tape);
        st.write(&[b't'; 80]).unwrap();
        assert_eq!(errno(st.write(&[b'x'; 80])), ENOSPC);
        let before = "a*10000 ".repeat(taken);
        taken = 0;
        for _ in 0..200 {
            match st.write(&[b'b'; 10_000]) {
                Ok(_) => taken += 1,
                Err(error) => assert_eq!(error.errno(), ENOSPC),
            }
        }
        assert!((1..100).contains(&taken), "{taken}");
        st.close().unwrap();
        rig.assert_holds(&format!("{before} t {} | |", "b*10000 ".repeat(taken)));
    }
}

#[test]
fn fixed_blocks_are_counted_exactly_at_the_marker() {
    for buffered in [false, true] {
        let rig = rig_with(BOTH[0], "", |setup| setup.reel.set_length(10).unwrap());
        let mut st = rig.open().buffer_writes(buffered);
        run(&mut st, &[Op::BlockSize(1000)]);
        let taken = st.write(&vec![b'a'; 1_000_000]).unwrap();
        assert!(taken < 1_000_000);
        assert_eq!(errno(st.write(&[b'b'; 1000])), ENOSPC);
        st.close().unwrap();
        rig.assert_holds(&("a*1000 ".repeat(taken / 1000) + "| |"));
    }
}

#[test]
fn erasing_keeps_what_lies_before() {
    let rig = rig_with(BOTH[1], "a | b | c | |", |setup| setup.reel.set_length(40).unwrap());
    let mut st = rig.open();
    run(&mut st, &[Op::ForwardFiles(1), Op::Erase]);
    assert_eq!(read_all(&mut st), "a|");
    rig.assert_holds("a |");
}

#[test]
fn ten_megabytes_stream_in_both_directions() {
    for drive in BOTH {
        let rig = rig(drive, "");
        let mut st = rig.open().buffer_writes(true);
        let block = |number: u32| number.to_le_bytes().repeat(2048);
        (0..1280).for_each(|number| assert_eq!(st.write(&block(number)).unwrap(), 8192));
        run(&mut st, &[Op::WriteMarks(2), Op::Rewind]);
        (0..1280).for_each(|number| assert!(st.read(8192).unwrap() == block(number)));
        assert_eq!(st.read(8192).unwrap(), []);
        assert_eq!(rig.sim.tally().repositions, 0);
    }
}
