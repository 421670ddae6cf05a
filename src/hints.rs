//! What to try next after each error of the adapter or drive.

use tapebridge_tape::{Error, LinkError};

/// Empty if there is nothing useful to say.
pub fn after(error: &Error) -> String {
    match error {
        Error::NoAdapter => "plug it in and run `tapebridge doctor`; or add --sim demo to try without one",
        Error::NoSuchAdapter(_) => "`tapebridge adapters` lists the serial numbers",
        Error::SeveralAdapters(_) => "choose one with --adapter SERIAL",
        Error::Permission(_) => {
            "install the udev rules, add yourself to the group `tape`, log in again and replug the adapter"
        }
        Error::InUse(_) => "wait for the other program, or stop it; `fuser -v /dev/bus/usb/*/*` names it",
        Error::Version { adapter, driver } if adapter > driver => "update tapebridge",
        Error::Version { .. } | Error::NotAnAdapter => {
            "update the firmware: run `tapebridge adapters --bootloader`, or plug the Pico in with BOOTSEL held, \
             and copy tapebridge-pico.uf2 onto it"
        }
        Error::Link(LinkError::Diverged) => "the recording holds only what its run did: replay with the same subcommand and options",
        Error::Link(LinkError::Unplugged) => "plug it in again; the tape has stopped",
        Error::Link(_) | Error::Usb(_) | Error::Protocol(_) => {
            "replug the adapter, straight into the computer and not a hub; if it recurs, run with --record FILE and report it"
        }
        Error::NoTerminatorPower => "connect the adapter's 12 V supply and check its fuse",
        Error::Offline(_) => {
            "load the reel and press ONLINE; check --unit and --cable; `tapebridge doctor` looks for cable faults"
        }
        Error::NotReady => "load the reel, and clear any fault shown on the drive's panel",
        Error::DroppedReady => "look at the tape path before touching anything: the tape may be stuck to the head, or have run off the end of the reel if the drive missed the end-of-tape marker",
        Error::StillBusy | Error::NoAnswer(_) | Error::Stalled(_) | Error::EndlessBlock | Error::Signals(_) => {
            "check --drive, then run `tapebridge doctor`"
        }
        Error::NotStopped => {
            "stop it on its panel; `tapebridge doctor` tests FFEN and RESET, and `tapebridge learn` whether the drive can be stopped"
        }
        Error::WroteUnasked => "take the ring out, and run `tapebridge doctor`; the first inches of the reel have been overwritten",
        Error::WentOffline(_) => "check --drive: a Cipher F880 shuts down on a command that it lacks",
        Error::NotUnloaded => "unload it on its panel; `tapebridge doctor` looks for cable faults",
        Error::StillInDiagnosticMode => "turn the drive off and on, and run `tapebridge doctor` with no ring fitted",
        Error::WrongDensity { .. } => {
            "set the density on the drive's panel, or let the host choose it there, and check --drive; without --density the drive's own is used"
        }
        Error::BufferedWriteFailed(_) => {
            "if it is a StorageTek 2925, `tapebridge send read-cache --drive stk2925` frees it; then write again with that --drive"
        }
        Error::Rejected { .. } | Error::Failed { .. } | Error::CacheMismatch => {
            "`tapebridge sense` may say more, and `tapebridge doctor` looks for cable faults"
        }
        Error::Unsupported { .. } => "name the drive with --drive, or describe it in a profile file",
        Error::Unarmed => "this takes a command that looks like a write; unload the reel and take its ring out, and see that JP1 is on",
        Error::WriteBlocked => "fit the jumper JP1 on the adapter; nothing was written",
        Error::DriveFault { .. } => "look at the tape path, then clear the fault on the drive's panel; `tapebridge sense` says more",
        Error::AwayFromLoadPoint(_) => "rewind first",
        Error::CacheDataMode => "run `tapebridge send set-mode=buffered`, which empties the cache",
        Error::LeftInCache(_) => "`tapebridge send read-cache -o FILE.tap` saves them and frees the drive",
        Error::Unproven(_) => "take the ring out, check --drive, and run `tapebridge doctor`",
        Error::NoRing => "unload the reel and fit the ring; nothing was written",
        Error::WriteFailed { .. } => "clean the head and try another reel; if every write fails, run `tapebridge doctor`",
        Error::WriteFailedInDoubt(_) => "clean the head, then rewind, space to the place and write again",
        Error::PositionLost => "rewind and start again; if it recurs, run `tapebridge doctor`",
        _ => "",
    }
    .into()
}
