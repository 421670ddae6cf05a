//! The board test's steps against what a drive would make of them.

use tapebridge_protocol::{
    Cable, PertecOut, StcOut,
    board_test::{Needs, Sample, TEST_DRIVERS, shows_ribbon, steps},
};

/// StorageTek 2920 Table 4-4: DMS, WRT, LWR, WTM and ERG.
const STC_WRITES: [u8; 5] = [0b0010, 0b0110, 0b0111, 0b1100, 0b1101];

#[test]
fn no_strobe_comes_before_the_ribbon_is_seen_and_no_write_without_the_block() {
    for cable in [Cable::Pertec, Cable::Stc] {
        assert!(steps(cable).is_sorted_by_key(|step| step.needs));
        for step in steps(cable) {
            let lines = u32::from(step.first | step.lines);
            let (acts, writes) = if cable == Cable::Pertec {
                let lines = PertecOut::from_bits_retain(lines);
                assert!(!lines.contains(PertecOut::FFEN) || lines == PertecOut::FFEN, "{step:?}");
                (!PertecOut::COMMAND.contains(lines), lines.contains(PertecOut::FGO | PertecOut::FWRT))
            } else {
                let takes_bus = lines & u32::from(TEST_DRIVERS[0].1) != 0;
                let lines = StcOut::from_bits_truncate(lines);
                let is_write = STC_WRITES.map(StcOut::command).contains(&(lines & StcOut::COMMAND));
                let acts = lines.intersects(StcOut::START | StcOut::RESET | StcOut::ADDRESS);
                (acts || takes_bus || step.acknowledge, is_write && lines.contains(StcOut::START))
            };
            assert!(step.needs >= Needs::Ribbon || !(acts || step.last), "{step:?}");
            assert!(step.needs == Needs::WriteBlock || !writes, "{step:?}");
        }
    }
}

#[test]
fn only_lines_that_each_follow_their_own_step_show_a_ribbon() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let echoes: Vec<Sample> =
            steps(cable).iter().map(|step| step.echo.map_or(0, |bit| 1 << bit)).collect();
        let changed = |change: fn(usize, Sample) -> Sample| -> Vec<_> {
            echoes.iter().enumerate().map(|(index, &sample)| change(index, sample)).collect()
        };
        assert!(shows_ribbon(cable, &echoes));
        assert!(shows_ribbon(cable, &changed(|index, sample| if index <= 4 { sample } else { 0 })));
        assert!(!shows_ribbon(cable, &changed(|index, sample| if index <= 3 { sample } else { 0 })));
        assert!(!shows_ribbon(cable, &changed(|_, _| Sample::MAX)));
        // Lines that answer any command line at all, and lines that flicker.
        assert!(!shows_ribbon(cable, &changed(|index, _| if index == 0 { 0 } else { Sample::MAX })));
        assert!(!shows_ribbon(cable, &changed(|index, _| if index % 2 == 0 { 0 } else { Sample::MAX })));
    }
}
