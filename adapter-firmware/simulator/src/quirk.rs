//! Ways in which a drive may differ from its model: a switch in the wrong place, the other reading of a
//! manual, or a habit of a drive that has no model.

use std::str::FromStr;

use strum::{EnumIter, IntoEnumIterator, IntoStaticStr};
use tapebridge_protocol::Cable;

use crate::{
    Error,
    model::{Maker, Model},
};

/// One way in which a drive misbehaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumIter, IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Quirk {
    /// It ignores the host's density and writes 1600 bpi.
    PanelDensity,
    /// It does not check what it writes, and does not report a tape mark that it writes.
    SingleGap,
    /// In PE and GCR it passes a failed read as merely corrected, at the wrong length.
    Miscorrects,
    /// It retries a failed block by itself for up to 20 s, in silence.
    SlowRetry,
    /// Its status shows a rewind only after 0.3 s.
    SlowRewind,
    /// It runs at 12 ips.
    SlowTape,
    /// It holds P2 pin 16 asserted through every block.
    HoldsIdent,
    /// Dropping FFEN does not stop it.
    NoAbort,
    /// It obeys FOFL only together with FREW.
    PairedUnload,
    /// It reads the command lines 5 us after FGO.
    LateLatch,
    /// It raises FDBY only once it has found a block or mark.
    LateBusy,
    /// It ignores FGO until FFBY has fallen.
    IgnoresEarlyGo,
    /// It ignores FHISP and always streams at its high speed.
    FixedSpeed,
    /// At its high speed it repositions after every block.
    NoReinstruct,
    /// `REV WRT` chooses 6250 bpi, and `EDIT WRT WFM` 800 bpi.
    DensityCodes,
    /// FHISP with a write from load point chooses 6250 bpi.
    DensityLine,
    /// P2 pin 26 shows 3200 bpi.
    DoubleDensityPin,
    /// A change of speed takes 1.2 s at load point too.
    SlowSpeedChange,
    /// The margin tests that have the write line erase a reel with a ring.
    MarginTestsWrite,
    /// `EDIT` alone unloads.
    CodedRewindUnloads,
    /// Diagnostic mode erases a reel with a ring.
    DiagnosticWrites,
    /// FLGAP and FTHR are on each other's pins.
    SwappedGapLine,
    /// The loop command fails at 800 bpi.
    NoNrziLoop,
    /// It does not report corrected errors in GCR.
    HidesCorrections,
    /// RESET raises no BUSY, and leaves it deaf and dumb for a second.
    SlowReset,
    /// It shows the end-of-tape marker only between commands.
    LateEndOfTape,
    /// It shows errors while it is offline.
    OfflineErrors,
    /// Only a reset ends diagnostic mode.
    StaysDiagnostic,
    /// It asserts SSC at every address.
    CommonAttention,
    /// The wrap test's echo is only in the multiplex byte that the pattern selects.
    OneEcho,
    /// It takes the bits of the mode byte in the other order.
    ReversedModeByte,
    /// Its cache's write-error bit stays set after the failure has been dealt with.
    KeepsErrorBit,
    /// It reports a late write error with reject code 2.
    OtherCacheReject,
    /// The reset that frees it after a late write error empties its cache.
    ResetClearsCache,
    /// Read Sense too is rejected after a late write error.
    SenseRejects,
}

impl Quirk {
    /// Every quirk.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::iter()
    }

    /// The name it has on the command line.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether this model can have it on this cable.
    pub fn applies(self, model: Model, cable: Cable) -> bool {
        use Quirk::*;
        let (maker, pertec) = (model.maker(), cable == Cable::Pertec);
        match self {
            PanelDensity | SingleGap | Miscorrects | SlowRetry | SlowRewind => true,
            SlowTape => maker == Maker::Generic,
            HoldsIdent | NoAbort | PairedUnload | LateLatch => pertec,
            LateBusy => pertec && matches!(maker, Maker::Generic | Maker::Cipher),
            IgnoresEarlyGo => pertec && !model.has_two_speeds(),
            FixedSpeed | NoReinstruct => pertec && matches!(model, Model::Stk2922 | Model::F880),
            DensityCodes | DensityLine => pertec && (maker == Maker::Telex || model == Model::Stk2921),
            DoubleDensityPin | SlowSpeedChange | MarginTestsWrite => maker == Maker::Cipher,
            CodedRewindUnloads | DiagnosticWrites | SwappedGapLine | NoNrziLoop | HidesCorrections => {
                pertec && maker == Maker::Telex
            }
            SlowReset => !pertec && maker == Maker::Telex,
            LateEndOfTape | OfflineErrors => !pertec,
            StaysDiagnostic | CommonAttention | OneEcho => !pertec && maker == Maker::StorageTek,
            ReversedModeByte => maker == Maker::StorageTek,
            KeepsErrorBit | OtherCacheReject | ResetClearsCache => model == Model::Stk2925,
            SenseRejects => pertec && model == Model::Stk2925,
        }
    }
}

impl FromStr for Quirk {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::all().find(|quirk| quirk.name().eq_ignore_ascii_case(name.trim()));
        found.ok_or_else(|| Error::UnknownQuirk(name.to_owned()))
    }
}

/// The quirks that one drive has.
#[derive(Clone, Copy, Default)]
pub struct Quirks(u64);

impl Quirks {
    pub fn new(quirks: &[Quirk]) -> Self {
        Self(quirks.iter().fold(0, |set, &quirk| set | 1 << quirk as u32))
    }

    pub fn has(self, quirk: Quirk) -> bool {
        self.0 >> quirk as u32 & 1 == 1
    }
}
