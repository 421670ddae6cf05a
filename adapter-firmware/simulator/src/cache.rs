//! The StorageTek 2925's cache (2920 manual, section 2.15).
//!
//! Reading ahead is worked out in arrears: when the host asks for a block, the deck is given the
//! command at the moment the cache would have given it. Writing behind is worked out in advance.

use std::collections::VecDeque;

use crate::{
    deck::Deck,
    fault::Verdict,
    pass::Pass,
    quirk::{Quirk, Quirks},
    reject,
    signal::Signal,
    units::{FOOT, MS, US},
    write_head::Inscribe,
};

const CAPACITY: usize = 256 * 1024;
const RECORDS: usize = 255;
const WRITE_RETRIES: u8 = 5;
/// Table 5-8, fastest setting.
const BYTE_TIME: u64 = 1_000;
/// Within this of the end-of-tape marker a write is answered only once it is on the tape.
const EARLY_END: u64 = 15 * FOOT;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Buffered,
    /// Also how the drives without a cache behave.
    LongRecord,
    Data,
}

/// A write that failed after the host was told it had worked.
struct Failure {
    at: u64,
    record: u64,
    dead_tracks: u16,
    sensed: bool,
    released: bool,
}

pub struct Cache {
    pub mode: Mode,
    quirks: Quirks,
    /// When each recent record leaves the cache, and its size.
    held: VecDeque<(u64, usize)>,
    /// When the deck can take its next command; `None` if it is in step with the host.
    deck_free: Option<u64>,
    reading: bool,
    /// Records that never reached the tape, or that were written in cache data mode. A mark is empty.
    stranded: VecDeque<Vec<u8>>,
    failure: Option<Failure>,
    /// Sense bytes 66 to 87.
    history: [u8; 22],
}

impl Cache {
    pub fn new(fitted: bool, quirks: Quirks) -> Self {
        Self {
            mode: if fitted { Mode::Buffered } else { Mode::LongRecord },
            quirks,
            held: VecDeque::new(),
            deck_free: None,
            reading: false,
            stranded: VecDeque::new(),
            failure: None,
            history: [0; 22],
        }
    }

    pub fn set_mode(&mut self, mode: Mode) {
        if mode != Mode::Data {
            self.stranded.clear();
        }
        self.mode = mode;
    }

    pub fn is_locked(&self, now: u64) -> bool {
        self.failure.as_ref().is_some_and(|failure| now >= failure.at && !failure.released)
    }

    /// The answer to a command after a write has failed. The manual gives no code for it.
    pub fn refusal(&self, now: u64) -> Pass {
        Pass::rejected(
            now,
            if self.quirks.has(Quirk::OtherCacheReject) { reject::CACHE_FAULT } else { reject::READ_BACK },
        )
    }

    /// When the last buffered write will be on the tape.
    pub fn drained_at(&self) -> u64 {
        self.deck_free.filter(|_| !self.reading).unwrap_or(0)
    }

    /// Brings the tape into step with the host. Returns when it is.
    pub fn synchronise(&mut self, now: u64, deck: &mut Deck) -> u64 {
        let Some(free) = self.deck_free.take() else { return now };
        self.held.clear();
        if std::mem::take(&mut self.reading) {
            // It has read further than the host asked, and must come back.
            deck.capstan.break_stream();
            return now.max(free) + 62 * MS;
        }
        now.max(free)
    }

    /// The first moment at which `size` more bytes fit.
    fn room_at(&mut self, size: usize) -> u64 {
        let mut bytes = size + self.held.iter().map(|record| record.1).sum::<usize>();
        let mut time = 0;
        while (bytes > CAPACITY || self.held.len() >= RECORDS)
            && let Some((leaves, size)) = self.held.pop_front()
        {
            bytes -= size;
            time = leaves;
        }
        time
    }

    pub fn read(&mut self, now: u64, deck: &mut Deck) -> Pass {
        // The maximum block size switch is at 32 KiB (section 2.15.5).
        let room_at = self.room_at(32 * 1024);
        // At load point nothing has been read ahead, whatever went before the reel was loaded again.
        let under_way = (1..deck.reel.end_marker).contains(&deck.capstan.head());
        let ahead = self.deck_free.filter(|_| self.reading && under_way);
        let mut pass = deck.pass(ahead.map_or(now, |free| free.max(room_at)), false, true);
        self.reading = true;
        self.deck_free = Some(pass.end);
        if let Some(block) = pass.block.as_mut().filter(|block| block.len() > CAPACITY) {
            block.data.truncate(CAPACITY);
            pass.report.overrun = true;
        }
        self.count(pass.report.verdict);
        self.history[0] = self.history[0].saturating_add(pass.retries);
        self.history[3] = self.history[3].saturating_add(u8::from(pass.retries > 0));
        let size = pass.block.as_ref().map_or(0, Signal::len);
        pass.at_speed = now + 100 * US;
        pass.data_at = pass.end.max(now) + 200 * US;
        pass.byte_time = BYTE_TIME;
        pass.end = pass.data_at + size as u64 * BYTE_TIME + 20 * US;
        self.held.push_back((pass.end, size));
        pass
    }

    /// A read in cache data mode.
    pub fn read_back(&mut self, now: u64) -> Pass {
        let Some(data) = self.stranded.pop_front() else { return Pass::rejected(now, reject::CACHE_EMPTY) };
        let mut pass = Pass { byte_time: BYTE_TIME, ..Pass::at_rest(now) };
        pass.end += data.len() as u64 * BYTE_TIME;
        pass.report.mark = data.is_empty();
        pass.block = (!data.is_empty()).then(|| Signal::new(data));
        pass
    }

    pub fn open_write(&mut self, now: u64, deck: &mut Deck) -> Result<Pass, Box<Pass>> {
        let mut now = if self.reading { self.synchronise(now, deck) } else { now };
        if self.mode == Mode::Buffered {
            now = now.max(self.room_at(32 * 1024));
            let state = deck.state(now);
            if self.is_locked(now) {
                return Err(self.refusal(now).into());
            } else if !state.ready || state.protected {
                return deck.open_write(now, true);
            }
        }
        Ok(Pass { byte_time: BYTE_TIME, ..Pass::at_rest(now) })
    }

    pub fn close_write(&mut self, now: u64, mut pass: Pass, data: Vec<u8>, deck: &mut Deck) -> Pass {
        pass.end = now + 20 * US;
        if self.mode == Mode::Data {
            self.stranded.push_back(data);
            return pass;
        }
        pass.report.overrun |= data.len() > CAPACITY;
        if pass.report.data_check() {
            // Section 4.3.17: a block with a bus error is still written, and the host must back over it.
            let now = self.synchronise(now, deck);
            return match deck.open_write(now, true) {
                Ok(opened) => deck.close_write(Pass { report: pass.report, ..opened }, data, Inscribe::Block),
                Err(refused) => *refused,
            };
        }
        if let Some(failure) = self.failure.as_ref().filter(|failure| !failure.released) {
            self.held.push_back((failure.at, data.len()));
            self.stranded.push_back(data);
            return pass;
        }
        // Sections 4.4.7.3 and 4.4.7.2.2: no early answer at load point or near the end.
        let waits = deck.capstan.head() == 0 || deck.capstan.head() + EARLY_END >= deck.reel.end_marker;
        let size = data.len();
        let written = self.write_with_retries(self.deck_free.unwrap_or(0).max(now), data, deck);
        self.deck_free = Some(written.end);
        self.held.push_back((written.end, size));
        if waits || written.report.reject == reject::DROPPED_READY {
            pass.end = written.end;
            pass.report.reject = written.report.reject;
        }
        pass
    }

    /// A mark waits in the cache like a block, and stays there if one before it fails (Table 4-15, byte 58).
    pub fn take_mark(&mut self, now: u64) {
        if self.failure.as_ref().is_some_and(|failure| now < failure.at) {
            self.stranded.push_back(Vec::new());
        }
    }

    fn write_with_retries(&mut self, mut now: u64, data: Vec<u8>, deck: &mut Deck) -> Pass {
        let mut dead_tracks = 0;
        for attempt in 0..=WRITE_RETRIES {
            let before = deck.cursor;
            let written = match deck.open_write(now, true) {
                Ok(pass) => deck.close_write(pass, data.clone(), Inscribe::Block),
                Err(pass) => return *pass,
            };
            self.count(written.report.verdict);
            if !written.report.verdict.hard {
                return written;
            }
            if attempt == 0 {
                dead_tracks = written.report.verdict.dead_tracks;
                self.history[4] = self.history[4].saturating_add(1);
            }
            self.history[2] = self.history[2].saturating_add(u8::from(attempt < WRITE_RETRIES));
            // Section 2.15.3 does not say that the last attempt is erased.
            if attempt == WRITE_RETRIES {
                now = written.end;
                break;
            }
            // Back over the block and erase it. The cache knows the distance, so nothing can slip.
            deck.cursor = before;
            deck.capstan.break_stream();
            now = deck.erase(written.end + 320 * MS, false).end;
        }
        let record = deck.cursor.items;
        self.failure = Some(Failure { at: now, record, dead_tracks, sensed: false, released: false });
        self.stranded = VecDeque::from([data]);
        self.refusal(now)
    }

    fn count(&mut self, verdict: Verdict) {
        let tracks = (0..9).map(|track| (5 + track, verdict.dead_tracks >> track & 1 == 1));
        for (counter, happened) in
            tracks.chain([(15, verdict.hard), (17, verdict.hard), (21, verdict.corrected)])
        {
            self.history[counter] = self.history[counter].saturating_add(u8::from(happened));
        }
    }

    /// Table 5-13, which is also sense bytes 56 to 87 of Table 4-15.
    pub fn sense(&self) -> [u8; 32] {
        let mut bytes = [0; 32];
        bytes[0] = u8::from(self.mode == Mode::Data) << 1 | u8::from(self.mode == Mode::LongRecord);
        let keeps = self.quirks.has(Quirk::KeepsErrorBit);
        if let Some(failure) = self.failure.as_ref().filter(|failure| !failure.released || keeps) {
            bytes[1] = 0x80 | WRITE_RETRIES;
            bytes[3..6].copy_from_slice(&failure.record.to_be_bytes()[5..]);
            bytes[6] = failure.dead_tracks as u8;
            bytes[7] = 0x10;
            bytes[8] = 0x50;
        }
        bytes[2] = self.stranded.len() as u8;
        bytes[10..].copy_from_slice(&self.history);
        bytes
    }

    /// The host has read enough sense bytes to be forgiven a failed write.
    pub fn note_sensed(&mut self) {
        self.failure.iter_mut().for_each(|failure| failure.sensed = true);
    }

    pub fn clear_history(&mut self) {
        self.history.fill(0);
    }

    /// A reset frees the drive once the failure has been sensed. We assume it keeps the records.
    pub fn release(&mut self) {
        if let Some(failure) = self.failure.as_mut().filter(|failure| failure.sensed && !failure.released) {
            failure.released = true;
            if self.quirks.has(Quirk::ResetClearsCache) {
                self.stranded.clear();
            }
        }
    }
}
