//! Each rule is tried just inside its limit and just outside it.

use tapebridge_simulator::{Bus, Cable, Model, line};

const US: u64 = 1_000;
const SECOND: u64 = 1_000_000 * US;

/// A host that works the lines one at a time.
struct Host {
    bus: Bus,
}

impl Host {
    fn new(model: Model, cable: Cable, ring: bool) -> Self {
        let mut drive = crate::drive(model);
        drive.ring = ring;
        let mut host = Self { bus: Bus::new(cable, vec![drive], &[]).unwrap() };
        host.hold("", 10 * US);
        host
    }

    fn lines(&self, names: &str) -> u64 {
        names.split_whitespace().map(|name| line(self.bus.cable(), name).unwrap()).sum()
    }

    fn hold(&mut self, names: &str, duration: u64) {
        self.bus.set_host(self.lines(names));
        self.wait(duration);
    }

    fn wait(&mut self, duration: u64) {
        self.bus.advance(self.bus.now() + duration);
    }

    /// Returns whether the line took this level within five seconds.
    fn until(&mut self, name: &str, asserted: bool) -> bool {
        let deadline = self.bus.now() + 5 * SECOND;
        while (self.bus.levels() & self.lines(name) != 0) != asserted {
            if self.bus.next_event() > deadline {
                return false;
            }
            self.bus.advance(self.bus.next_event());
        }
        true
    }

    fn go(&mut self, command: &str, width: u64) {
        self.hold(&format!("FFEN {command}"), 2 * US);
        self.hold(&format!("FFEN FGO {command}"), width);
        self.hold(&format!("FFEN {command}"), US);
    }

    fn start(&mut self, command: &str, setup: u64) {
        self.hold(command, setup);
        self.hold(&format!("START {command}"), 0);
        assert!(self.until("BUSY", true));
        self.hold("", 0);
    }

    fn broken(&mut self) -> Vec<&'static str> {
        let mut rules: Vec<_> = self.bus.tally().broken_rules.into_iter().map(|(_, rule)| rule).collect();
        rules.dedup();
        rules
    }
}

// StorageTek 2920 section 5.2.3; Cipher F880, IGO.
#[test]
fn a_short_go_is_caught_and_ignored() {
    for model in [Model::Generic, Model::Stk2922, Model::F880] {
        for (width, broken) in [(1_000, vec![]), (999, vec!["FGO was too short"])] {
            let mut host = Host::new(model, Cable::Pertec, false);
            host.go("", width);
            assert_eq!((host.until("FDBY", true), host.broken()), (broken.is_empty(), broken));
        }
    }
}

// StorageTek 2920 Figure 4-5.
#[test]
fn a_late_trak_is_caught_and_is_an_overrun() {
    for (model, limit) in [(Model::Stk2921, 366), (Model::Stk2922, 480)] {
        for (delay, broken) in [(limit, vec![]), (limit + 2, vec!["TRAK came too late"])] {
            let mut host = Host::new(model, Cable::Stc, false);
            host.start("CMD1", 100);
            let mut bytes = 0;
            while bytes < 80 && host.until("TREQ", true) {
                host.wait(delay);
                if host.bus.levels() & host.lines("TREQ") != 0 {
                    host.hold("TRAK", 100);
                    host.hold("", 0);
                    bytes += 1;
                }
            }
            assert!(host.until("BUSY", false));
            let overrun = host.bus.levels() & host.lines("OVRNS") != 0;
            assert_eq!(
                (bytes == 80, overrun, host.broken()),
                (broken.is_empty(), !broken.is_empty(), broken)
            );
        }
    }
}

// StorageTek 2920 section 4.4.10.2.
#[test]
fn a_late_stop_is_caught_and_the_drive_spaces_on() {
    let cases = [
        (2_000, 1_000, vec![], 1),
        (2_001, 1_000, vec!["STOP came too late after BLOCK"], 3),
        (100, 999, vec!["STOP was too short"], 1),
    ];
    for (delay, width, broken, passed) in cases {
        let mut host = Host::new(Model::Stk2922, Cable::Stc, false);
        host.start("CMD0 CMD2 CMD3", 100);
        assert!(host.until("BLOCK", true));
        host.wait(delay);
        host.hold("STOP", width);
        host.hold("", 0);
        assert!(host.until("BUSY", false));
        assert_eq!((host.broken(), host.bus.items_passed(0)), (broken, Some(passed)));
    }
}

// StorageTek 2920 section 4.4.1.1.
#[test]
fn a_start_too_soon_after_its_command_is_caught() {
    for (setup, broken) in [(90, vec![]), (89, vec!["START came within 90 ns of its lines"])] {
        let mut host = Host::new(Model::Stk2922, Cable::Stc, false);
        host.start("CMD3", setup);
        assert_eq!(host.broken(), broken);
    }
}

// StorageTek 2920 Table 5-7, at 100 ips.
#[test]
fn late_write_data_is_caught() {
    for (delay, broken) in [(300, vec![]), (301, vec!["write data came too late"])] {
        let mut host = Host::new(Model::Stk2922, Cable::Pertec, true);
        host.go("FWRT FHISP FWD0", US);
        assert!(host.until("FDWDS", true) && host.until("FDWDS", false));
        host.wait(delay);
        host.hold("FFEN FWRT FHISP FWD1 FLWD", 0);
        assert!(host.until("FDBY", false));
        assert_eq!(host.broken(), broken);
    }
}

#[test]
fn a_command_or_a_new_address_during_a_block_is_caught() {
    let mut host = Host::new(Model::Stk2922, Cable::Pertec, false);
    host.go("", US);
    assert!(host.until("FDBY", true));
    host.go("", US);
    host.hold("FFEN FTAD1", US);
    assert_eq!(host.broken(), ["FGO came during FDBY", "the address changed during a command"]);
}

// Cipher F880 Table 7.
#[test]
fn the_f880_shuts_down_on_an_undefined_command() {
    let mut host = Host::new(Model::F880, Cable::Pertec, false);
    host.go("FEDIT FREV FERASE", US);
    assert!(host.until("FONL", false));
    assert_eq!(host.broken(), ["the command is not one this drive defines"]);
}

// The 2922 at 100 ips in GCR has 2 ms to take its next read (StorageTek 2920 chapter 1).
#[test]
fn a_missed_reinstruct_is_a_reposition() {
    for (delay, repositions) in [(1_900 * US, 0), (2_100 * US, 1)] {
        let mut host = Host::new(Model::Stk2922, Cable::Pertec, false);
        for _ in 0..2 {
            host.go("FHISP", US);
            assert!(host.until("FDBY", true) && host.until("FDBY", false));
            host.wait(delay);
        }
        assert_eq!((host.bus.tally().repositions, host.broken()), (repositions, vec![]));
    }
}
