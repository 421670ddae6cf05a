//! What a drive does behind either cable: the deck, the 2925's cache in front of it, and the
//! 2920's modes and diagnostics.

use tapebridge_protocol::Cable;

use crate::{
    DriveSetup,
    cache::{Cache, Mode},
    deck::Deck,
    model::{Maker, Model},
    pass::{Pass, Report},
    quirk::{Quirk, Quirks},
    reel::{Cursor, Density},
    reject,
    units::SECOND,
    write_head::Inscribe,
};

/// The manual gives no duration for the internal diagnostics.
const DIAGNOSTICS: u64 = 5 * SECOND;

/// The microcode level that the 2920 models report.
pub const CODE_LEVEL: u16 = 0x123;

pub struct Formatter {
    pub deck: Deck,
    pub cache: Cache,
    /// How the last command went.
    pub report: Report,
    /// A mode byte has fixed the speed and gap, so FHISP and FLGAP are ignored.
    pub mode_fixed: bool,
    speed_changed: bool,
    /// The test that the internal diagnostics stop at and its return code, if they fail.
    failing_test: Option<(u8, u8)>,
    pub last_test: (u8, u8),
}

impl Formatter {
    pub fn new(cable: Cable, setup: DriveSetup) -> Self {
        Self {
            cache: Cache::new(setup.model == Model::Stk2925, Quirks::new(&setup.quirks)),
            failing_test: setup.failing_test,
            deck: Deck::new(cable, setup),
            report: Report::default(),
            mode_fixed: false,
            speed_changed: false,
            last_test: (0, 0),
        }
    }

    /// Lets the cache finish, as any command but a read or write does. An error is the whole command.
    pub fn synchronise(&mut self, now: u64) -> Result<u64, Box<Pass>> {
        let now = self.cache.synchronise(now, &mut self.deck);
        if self.cache.is_locked(now) { Err(self.cache.refusal(now).into()) } else { Ok(now) }
    }

    /// Runs a command that bypasses the cache.
    pub fn directly(&mut self, now: u64, command: impl FnOnce(&mut Deck, u64) -> Pass) -> Pass {
        self.speed_changed = false;
        match self.synchronise(now) {
            Ok(now) if self.cache.mode == Mode::Data => Pass::rejected(now, reject::ILLEGAL),
            Ok(now) => command(&mut self.deck, now),
            Err(pass) => *pass,
        }
    }

    pub fn read(&mut self, now: u64, reverse: bool) -> Pass {
        match self.cache.mode {
            Mode::Data if !reverse => self.cache.read_back(now),
            Mode::Buffered if !reverse && !self.deck.is_writing() && !self.cache.is_locked(now) => {
                self.speed_changed = false;
                self.cache.read(now, &mut self.deck)
            }
            _ => self.directly(now, |deck, now| deck.pass(now, reverse, true)),
        }
    }

    /// The 2925's switch is set for one mark to empty the cache (section 2.15.1).
    pub fn write_mark(&mut self, now: u64) -> Pass {
        self.cache.take_mark(now);
        self.directly(now, |deck, now| deck.write_mark(now))
    }

    pub fn open_write(&mut self, now: u64, how: Inscribe) -> Result<Pass, Box<Pass>> {
        self.speed_changed = false;
        if how == Inscribe::Block && self.cache.mode != Mode::LongRecord {
            return self.cache.open_write(now, &mut self.deck);
        }
        let now = self.synchronise(now)?;
        self.deck.open_write(now, how != Inscribe::Erase)
    }

    pub fn close_write(&mut self, now: u64, pass: Pass, data: Vec<u8>, how: Inscribe) -> Pass {
        if how == Inscribe::Block && self.cache.mode != Mode::LongRecord {
            self.cache.close_write(now, pass, data, &mut self.deck)
        } else {
            self.deck.close_write(pass, data, how)
        }
    }

    /// Whether bytes come from the cache, at the host's pace and not the tape's.
    pub fn is_buffered(&self) -> bool {
        self.cache.mode != Mode::LongRecord
    }

    /// StorageTek 2920 Tables 4-13 and 5-11. Codes that they do not list change nothing.
    pub fn set_mode(&mut self, now: u64, byte: u8) -> Pass {
        let byte = if self.deck.quirks.has(Quirk::ReversedModeByte) { byte.reverse_bits() } else { byte };
        let speed = match byte & 0xf {
            0b0001 => Some((false, 0)),
            code @ 0b1000..=0b1010 if self.deck.model != Model::Stk2921 => Some((true, u64::from(code & 3))),
            _ => None,
        };
        if let Some((fast, long_gap)) = speed {
            if fast != self.deck.capstan.fast && std::mem::replace(&mut self.speed_changed, true) {
                return Pass::rejected(now, reject::SPEED_CHANGES);
            }
            self.deck.capstan.set_speed(now, fast);
            self.deck.capstan.long_gap = long_gap;
            self.mode_fixed = true;
        }
        let cached = self.deck.model == Model::Stk2925;
        self.deck.tally.check(
            cached || byte >> 4 == 0,
            now,
            "a cache mode was sent to a drive without a cache",
        );
        match byte >> 4 {
            0b0001 if cached => self.cache.set_mode(Mode::Buffered),
            0b0010 if cached => self.cache.set_mode(Mode::LongRecord),
            0b0100 if cached => self.cache.set_mode(Mode::Data),
            _ => {}
        }
        Pass::at_rest(now)
    }

    /// What a test that writes does to a reel with a ring.
    pub fn overwrite_reel(&mut self, now: u64) {
        let deck = &mut self.deck;
        if deck.loaded && deck.ring {
            deck.reel.erase_from(Cursor::default());
            deck.reel.writes += 1;
        }
        deck.rewind(now);
    }

    /// The tests write on the reel if it has a ring. The whole package also unloads it, and threads it
    /// again (section 9.3.3.1).
    pub fn diagnose(&mut self, now: u64, whole_package: bool) -> Pass {
        self.overwrite_reel(now);
        let deck = &mut self.deck;
        deck.loaded |= whole_package;
        // Table 9-2. Test 42 is the first that writes, and needs a ring (section 9.3.4.1); the manual
        // does not give its return codes.
        let last = match deck.model {
            _ if !deck.ring => (0x42, 1),
            Model::Stk2921 => (0x4f, 0),
            Model::Stk2925 => (0x64, 0),
            _ => (0x5f, 0),
        };
        self.last_test = self.failing_test.unwrap_or(last);
        Pass { end: now.max(deck.capstan.rests_at) + DIAGNOSTICS, ..Pass::at_rest(now) }
    }

    /// The next reel starts in PE, at the switches' speed (StorageTek 2920 sections 4.3.24 and 3.9.1).
    pub fn unload(&mut self, now: u64) {
        self.cache.clear_history();
        self.deck.unload(now);
        if matches!(self.deck.model.maker(), Maker::StorageTek | Maker::Telex) {
            self.deck.density = Density::Pe;
            (self.deck.capstan.fast, self.deck.capstan.long_gap) = (self.deck.model.has_two_speeds(), 0);
            self.mode_fixed = false;
        }
    }

    /// Loop write-to-read needs the tape at load point, or none (StorageTek 2920 section 4.4.8).
    pub fn may_loop(&self) -> bool {
        !self.deck.loaded || self.deck.capstan.head() == 0
    }
}
