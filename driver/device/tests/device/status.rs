//! What `MTIOCGET` shows, and the settings behind it.

use libc::{EINVAL, EIO, ENOSYS};
use tapebridge_device::{Op, St};
use tapebridge_simulator::{Model, Reel};
use tapebridge_tape::{Cable, Density};

use crate::bench::*;

const DRIVE_3200: (Model, Cable) = (Model::F880, Cable::Pertec);

fn end_flags(st: &mut St) -> u32 {
    gstat(&st.status().unwrap()) & (GMT_EOT | GMT_EOD)
}

/// `tapecopy` takes a failed read for the end of the reel if either flag is set.
#[test]
fn a_bad_block_past_the_marker_shows_no_end() {
    for drive in every_drive() {
        let rig = rig_with(drive, &("a*8000 ".repeat(99) + "! z | |"), |setup| {
            setup.reel.set_length(setup.reel.recorded_feet() as u32 - 2).unwrap()
        });
        let mut st = rig.open();
        assert_eq!(read_all(&mut st).len(), 99);
        assert!(st.status().unwrap().drive.end_of_tape);
        assert_eq!(end_flags(&mut st), 0);
        assert_eq!(read_all(&mut st), "z||");
        assert_eq!(end_flags(&mut st), GMT_EOD);
    }
}

#[test]
fn data_that_goes_on_beyond_the_safe_limit_shows_no_end() {
    for drive in every_drive() {
        let rig = rig_with(drive, &("a*8000 ".repeat(200) + "| |"), |setup| {
            setup.reel.set_length(setup.reel.recorded_feet() as u32 - 20).unwrap()
        });
        let mut st = rig.open();
        assert!(read_all(&mut st).len() < 200);
        for op in [Op::ForwardBlocks(1), Op::ForwardFiles(1), Op::EndOfData] {
            assert!(st.operate(op).unwrap_err().to_string().contains("the data goes on"));
            assert_eq!(end_flags(&mut st), 0);
        }
    }
}

#[test]
fn the_end_of_the_tape_shows_from_a_write_past_the_marker_until_the_tape_is_moved() {
    let rig = rig_with(BOTH[0], "", |setup| setup.reel.set_length(10).unwrap());
    let mut st = rig.open();
    st.write(&[b'a'; 10_000]).unwrap();
    assert_eq!(end_flags(&mut st), 0);
    while st.write(&[b'a'; 10_000]).is_ok() {}
    assert_eq!(end_flags(&mut st), GMT_EOT);
    st.write(&[b't'; 80]).unwrap();
    assert_eq!(end_flags(&mut st), GMT_EOT);
    run(&mut st, &[Op::BackBlocks(1)]);
    assert!(st.status().unwrap().drive.end_of_tape);
    assert_eq!(end_flags(&mut st), 0);
}

#[test]
fn soft_errors_outlast_a_close_and_are_cleared_by_a_status() {
    for (fault, writes) in [("dead-track@0:3", false), ("transient@0", true)] {
        let mut st = faulty(BOTH[0], "a | |", fault).open();
        assert_eq!(
            if writes { st.write(&[b'w'; 80]) } else { st.read(80).map(|data| data.len()) }.unwrap(),
            80
        );
        st.close().unwrap();
        st.open(read_write()).unwrap();
        assert_eq!([(); 2].map(|()| st.status().unwrap().soft_errors), [1, 0], "{fault}");
    }
}

#[test]
fn no_density_is_shown_until_the_drive_has_read_the_reel() {
    for drive in BOTH {
        let mut st = rig(drive, "a | |").open();
        assert_eq!(st.status().unwrap().density, None);
        st.read(80).unwrap();
        assert_eq!(st.status().unwrap().density, Some(Density::Gcr));
    }
}

#[test]
fn the_density_is_set_and_shown() {
    for drive in BOTH {
        for before in [&[][..], &[Op::ForwardFiles(1), Op::BackFiles(1)]] {
            let rig = rig(drive, "| a | |");
            let mut st = rig.open();
            assert_eq!(errno(Op::decode(MTSETDENSITY, 1).and_then(|op| st.operate(op))), EINVAL);
            run(&mut st, before);
            run(&mut st, &[Op::decode(MTSETDENSITY, 2).unwrap()]);
            st.write(&[b'a'; 19_200]).unwrap();
            // SCSI-2 code 2 in the top byte of mt_dsreg, and GMT_D_1600.
            let status = st.status().unwrap();
            assert_eq!((mtget_long(&status, 2), gstat(&status) & 0x00e0_0000), (2 << 24, 0x0040_0000));
            assert!(rig.sim.with_bus(|bus| bus.reel(0).unwrap().recorded_feet()) > 1.0);
        }
    }
}

#[test]
fn a_set_density_affects_neither_reading_nor_appending() {
    let rig = rig_with(DRIVE_3200, "", |setup| {
        setup.reel = Reel::new(tapebridge_simulator::Density::DoublePe);
        setup.reel.push_block(&[b'a'; 80], false).unwrap();
        setup.reel.push_mark().unwrap();
    });
    let mut st = rig.open();
    run(&mut st, &[Op::Density(Some(Density::Pe))]);
    assert_eq!(read_all(&mut st), "a|");
    st.write(&[b'b'; 80]).unwrap();
    run(&mut st, &[Op::Rewind]);
    assert_eq!(read_all(&mut st), "a|b||");
    assert_eq!(errno(st.read(80)), EIO);
}

#[test]
fn the_density_shown_is_never_one_that_the_reel_lacks() {
    for drive in every_drive() {
        for wanted in [Density::Nrzi, Density::Pe, Density::DoublePe, Density::Gcr] {
            let rig = rig(drive, "a b | |");
            let mut st = rig.open();
            let recorded = drive.0.densities()[0].bpi();
            if st.operate(Op::Density(Some(wanted))).is_err() {
                continue;
            }
            st.read(80).unwrap();
            assert!(st.status().unwrap().density.is_none_or(|shown| shown.bpi() == recorded));
            run(&mut st, &[Op::Rewind]);
            // A drive that cannot be told its density writes at the one that it read.
            let written = if drive.0 == Model::Generic { recorded } else { wanted.bpi() };
            if st.write(&[b'w'; 80]).is_ok() {
                assert!(st.status().unwrap().density.is_none_or(|shown| shown.bpi() == written));
            }
        }
    }
}

/// The counts are those that mt-st sends.
#[test]
fn defaults_act_as_settings_and_timeouts_are_accepted() {
    let decode = |count: u32| Op::decode(MTSETDRVBUFFER, count as i32);
    for (command, count, op) in [
        ("defblksize 512", 0x5000_0200, Op::BlockSize(512)),
        ("defblksize -1", 0x5fff_ffff, Op::Nothing),
        ("defdensity 3", 0x6010_0003, Op::Density(Some(Density::Gcr))),
        ("defdensity -1", 0x601f_ffff, Op::Nothing),
        ("defcompression 0", 0x6020_0000, Op::Nothing),
        ("defdrvbuffer 1", 0x6030_0001, Op::BufferWrites(true)),
        ("stwrthreshold 30", 0x2000_001e, Op::Nothing),
        ("sttimeout 900", 0x7000_0384, Op::Nothing),
        ("stlongtimeout 900", 0x7010_0384, Op::Nothing),
    ] {
        assert_eq!(decode(count).unwrap(), op, "{command}");
    }
    assert_eq!(errno(decode(0x6020_0001)), ENOSYS);
}
