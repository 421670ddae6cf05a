//! Random sequences of calls, on the device and on a plain model of a tape.

use std::{sync::Arc, time::Duration};

use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed},
};
use tapebridge_device::{DeviceStatus, Error, Op, St};
use tapebridge_simulator::Recorded::{Block, Mark};

use crate::{
    bench::*,
    plain_tape::{Outcome, PlainTape, Stopped},
};

#[derive(Clone, Copy, Debug)]
enum Call {
    Read(usize),
    Write(u8),
    WriteMarks(u32),
    /// Backward if the count is negative.
    SpaceBlocks(i32),
    SpaceFiles(i32),
    ForwardToMark(u32),
    BackToMark(u32),
    /// One block either way, telling a mark from an error by the status, as Hercules does.
    StepForward,
    StepBack,
    Rewind,
    EndOfData,
    Seek(u32),
    Status,
    Pause,
    Reopen,
    /// Opening from a new process, which knows nothing of the place.
    Restart,
}

fn call() -> impl Strategy<Value = Call> {
    use Call::*;
    prop_oneof![
        10 => select(vec![1000, 1000, 1000, 50]).prop_map(Read),
        2 => (b'w'..=b'z').prop_map(Write),
        1 => (0..3u32).prop_map(WriteMarks),
        3 => (-3..4).prop_map(SpaceBlocks),
        4 => (-3..4).prop_map(SpaceFiles),
        1 => (1..3u32).prop_map(ForwardToMark),
        1 => (1..3u32).prop_map(BackToMark),
        1 => (0..12u32).prop_map(Seek),
        6 => select(vec![StepForward, StepBack]),
        6 => select(vec![Rewind, EndOfData, Status, Pause, Reopen, Restart]),
    ]
}

/// Short, so that most calls are near an end. `!` is a bad block.
fn reel() -> impl Strategy<Value = String> {
    let words = vec(select(vec!["|", "|", "|", "a", "a", "b*30", "c*900", "!"]), 0..10);
    (words, select(vec!["| |", "| |", "|", ""])).prop_map(|(words, end)| format!("{} {end}", words.join(" ")))
}

/// Every kind but those that make a drive miscount without an error, which one pass cannot notice:
/// `faint-mark`, `missed`, `split`, `joined` and `noise`.
fn fault() -> impl Strategy<Value = String> {
    let kinds = "bad flaky short silent transient forward dead-track:3 slip weak-mark offline unplug machine-check bad-mark";
    (select(kinds.split(' ').collect::<Vec<_>>()), 0..4).prop_map(|(kind, block)| format!("{kind}@{block}"))
}

struct Pair {
    rig: Arc<Rig>,
    st: St,
    buffered: bool,
    model: PlainTape,
    /// No new process has taken over since the last rewind, so the device must know its place.
    counted: bool,
    /// The file number may leave out the second closing mark.
    may_be_one_short: bool,
}

impl Pair {
    fn new(rig: Arc<Rig>, reel: &str, buffered: bool) -> Self {
        let (st, model) = (rig.open().buffer_writes(buffered), PlainTape::new(items(reel)));
        Self { rig, st, buffered, model, counted: true, may_be_one_short: false }
    }

    /// Makes a call on both, and compares. An error is one that the model does not have.
    fn make(&mut self, call: Call) -> Result<(), Error> {
        let before = self.model.at;
        let (st, model) = (&mut self.st, &mut self.model);
        let mut operate = |op| st.operate(op).map(|()| Vec::new());
        let (result, expected) = match call {
            Call::Read(room) => (st.read(room), model.read(room)),
            Call::Write(letter) => {
                let data = vec![letter; 80];
                (st.write(&data).map(|_| Vec::new()), model.write(Block { data, bad: false }))
            }
            Call::WriteMarks(count) => {
                // A device that cannot see a mark behind it would add one to a single mark.
                let count = if self.counted { count } else { 2 };
                (operate(Op::WriteMarks(count)), (0..count).try_fold(Vec::new(), |_, _| model.write(Mark)))
            }
            Call::SpaceBlocks(count) => (operate(Op::decode(MTFSR, count)?), model.space_blocks(count)),
            Call::SpaceFiles(count) => (operate(Op::decode(MTBSF, -count)?), model.space_files(count)),
            Call::ForwardToMark(count) => {
                let expected = model.space_files(count as i32).and_then(|_| model.space_files(-1));
                (operate(Op::ForwardToMark(count)), expected)
            }
            Call::BackToMark(count) => {
                let expected = model.space_files(-(count as i32)).and_then(|_| model.space_files(1));
                (operate(Op::BackToMark(count)), expected)
            }
            Call::StepForward => return self.step_forward(),
            Call::StepBack => return self.step_back(),
            Call::Rewind => (operate(Op::Rewind), model.seek(0)),
            Call::EndOfData => (operate(Op::EndOfData), model.go_to_end()),
            Call::Seek(address) => (operate(Op::Seek(address)), model.seek(address as usize)),
            Call::Status => return self.status().map(drop),
            Call::Pause => {
                self.rig.sim.idle(Duration::from_secs(2));
                return Ok(());
            }
            Call::Reopen => return self.close().and_then(|()| self.st.open(read_write())),
            Call::Restart => return self.restart(),
        };
        assert_eq!(self.outcome(result, &expected)?, expected);
        self.counted |= matches!(call, Call::Rewind | Call::Seek(_));
        if self.model.at != before {
            let backed_over_mark = matches!(call, Call::SpaceBlocks(..0)) && expected == Err(Stopped::AtMark);
            let read_last_mark =
                matches!(call, Call::Read(_) | Call::SpaceBlocks(1..)) && self.model.is_past_closing_marks();
            self.may_be_one_short = read_last_mark || (self.may_be_one_short && backed_over_mark);
        }
        Ok(())
    }

    fn outcome(&self, result: Result<Vec<u8>, Error>, expected: &Outcome) -> Result<Outcome, Error> {
        Ok(match result {
            Ok(data) => Ok(data),
            Err(Error::Mark) => Err(Stopped::AtMark),
            Err(Error::LoadPoint) => Err(Stopped::AtLoadPoint),
            Err(Error::EndOfData) => Err(Stopped::AtEnd),
            Err(Error::ShortBuffer { .. }) => Err(Stopped::ShortBuffer),
            Err(Error::BadBlock(_)) if *expected == Err(Stopped::BadBlock) => Err(Stopped::BadBlock),
            Err(other) => return Err(other),
        })
    }

    fn status(&mut self) -> Result<DeviceStatus, Error> {
        let (status, address) = (self.st.status()?, self.st.tell().ok());
        let behind = self.model.behind();
        let mut files = behind.split(|item| *item == Mark);
        let (file, block) = (files.clone().count() as u64 - 1, files.next_back().unwrap().len() as u64);
        assert!(address == Some(behind.len() as u64) || (address.is_none() && !self.counted), "{address:?}");
        assert!(
            status.file.is_none_or(|shown| shown == file || (self.may_be_one_short && shown + 1 == file))
        );
        assert!(status.block.is_none_or(|shown| shown == block), "{status:?}");
        assert!(!status.end_of_data || self.model.ended || self.model.is_past_closing_marks());
        // At load point the reel may be a new one, so nothing is remembered.
        assert!(status.end_of_data || !self.model.ended || behind.is_empty());
        Ok(status)
    }

    fn step_forward(&mut self) -> Result<(), Error> {
        let expected = self.model.clone().space_blocks(1);
        self.make(Call::SpaceBlocks(1))?;
        if expected.is_err() {
            assert_eq!(gstat(&self.status()?) & GMT_EOF != 0, expected == Err(Stopped::AtMark));
        }
        Ok(())
    }

    fn step_back(&mut self) -> Result<(), Error> {
        let (before, expected) = (self.status()?, self.model.clone().space_blocks(-1));
        self.make(Call::SpaceBlocks(-1))?;
        if let (Some(file), Err(stopped)) = (before.file, expected) {
            let after = self.status()?;
            let shows_mark = after.file == file.checked_sub(1) && after.block.is_none();
            assert_eq!(shows_mark, stopped == Stopped::AtMark, "{before:?} {after:?}");
        }
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        self.model.close();
        self.st.close()?;
        assert_eq!(self.rig.head(), self.model.at as u64);
        assert!(self.rig.reel() == self.model.items, "the reel holds {:?}", self.rig.reel());
        Ok(())
    }

    fn restart(&mut self) -> Result<(), Error> {
        self.close()?;
        self.st = self.rig.closed().buffer_writes(self.buffered);
        self.counted = false;
        self.model.ended = false;
        self.st.open(read_write())
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_tape_is_always_where_the_client_thinks(
        drive in select(every_drive().collect::<Vec<_>>()),
        buffered: bool,
        reel in reel(),
        calls in vec(call(), 1..50),
    ) {
        let mut pair = Pair::new(rig(drive, &reel), &reel, buffered);
        calls.into_iter().try_for_each(|call| pair.make(call))?;
        pair.close()?;
        assert_eq!(pair.rig.sim.tally().broken_rules, []);
    }

    #[test]
    fn a_fault_changes_nothing_until_a_call_fails_and_spares_what_lies_before(
        drive in select(every_drive().collect::<Vec<_>>()),
        fault in fault(),
        reel in reel(),
        calls in vec(call().prop_filter("keeps count", |call| !matches!(call, Call::Restart)), 1..30),
    ) {
        let mut pair = Pair::new(faulty(drive, &reel, &fault), &reel, false);
        for call in calls.into_iter().chain([Call::Reopen]) {
            let before = pair.model.behind().to_vec();
            if pair.make(call).is_err() {
                drop(pair.st.close());
                assert!(pair.rig.reel().starts_with(&before), "the reel holds {:?}", pair.rig.reel());
                break;
            }
        }
    }
}
