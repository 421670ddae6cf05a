//! The drives, and their mechanical figures.

use std::str::FromStr;

use tapebridge_protocol::Cable;

use crate::{
    Error, Quirk,
    reel::Density,
    units::{FOOT, INCH, MIL, MS, US},
};

/// A drive that can be simulated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Model {
    /// A plain start/stop formatter at 75 ips, 800 and 1600 bpi. It follows no one manual.
    Generic,
    /// StorageTek 2921: start/stop at 50 ips.
    Stk2921,
    /// StorageTek 2922: also streams at 100 ips, as its velocity switch is set to.
    Stk2922,
    /// StorageTek 2925: a 2922 with a cache, switched to buffered mode, no read retries and five write retries.
    Stk2925,
    /// Cipher F880 Microstreamer, with the 3200 bpi option.
    F880,
    /// Telex 9250 with the type 1 Pertec interface.
    Telex9250,
    /// Telex 9250 with the type 2 Pertec interface.
    Telex9250Type2,
    /// Telex 9250 with the type 3 Pertec interface.
    Telex9250Type3,
}

/// The manual that a model follows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Maker {
    Generic,
    StorageTek,
    Cipher,
    Telex,
}

/// How the tape moves at one speed and density.
#[derive(Clone, Copy)]
pub(crate) struct Motion {
    pub ips: u64,
    /// From rest to the next block, across a nominal gap.
    pub access: u64,
    /// After a read, and after a write, how long a command may take to arrive without the tape stopping.
    pub reinstruct: (u64, u64),
    /// From the end of that window until the tape is at rest.
    pub stopping: u64,
    /// Whether stopping means backing up.
    pub streams: bool,
    pub turnaround: u64,
}

impl Model {
    /// Every model.
    pub const ALL: &[Self] = &[
        Self::Generic,
        Self::Stk2921,
        Self::Stk2922,
        Self::Stk2925,
        Self::F880,
        Self::Telex9250,
        Self::Telex9250Type2,
        Self::Telex9250Type3,
    ];

    /// The name it has on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Generic => "generic",
            Self::Stk2921 => "stk2921",
            Self::Stk2922 => "stk2922",
            Self::Stk2925 => "stk2925",
            Self::F880 => "f880",
            Self::Telex9250 => "telex9250",
            Self::Telex9250Type2 => "telex9250-type2",
            Self::Telex9250Type3 => "telex9250-type3",
        }
    }

    /// The model that goes with a built-in profile. Too little is known of some drives to model them, so
    /// the nearest model stands in, with the quirks that make it take the profile's commands.
    pub fn for_profile(name: &str) -> Result<(Self, &'static [Quirk]), Error> {
        Ok(match name {
            "qualstar1052" => (Self::F880, &[Quirk::DoubleDensityPin]),
            "qualstar1260" | "m2444" => (Self::Stk2921, &[]),
            "m990" => (Self::Stk2921, &[Quirk::DensityCodes]),
            "kennedy9610" => (Self::Telex9250Type2, &[Quirk::DensityCodes, Quirk::DensityLine]),
            "cdc92185" => (Self::Telex9250, &[]),
            _ => (name.parse()?, &[]),
        })
    }

    /// The cables it was sold with.
    pub fn cables(self) -> &'static [Cable] {
        match self {
            Self::F880 | Self::Telex9250Type2 | Self::Telex9250Type3 => &[Cable::Pertec],
            _ => &[Cable::Pertec, Cable::Stc],
        }
    }

    /// The densities it reads and writes. The first is its highest, not counting the F880's option.
    pub fn densities(self) -> &'static [Density] {
        match self.maker() {
            Maker::Generic => &[Density::Pe, Density::Nrzi],
            Maker::StorageTek => &[Density::Gcr, Density::Pe],
            Maker::Cipher => &[Density::Pe, Density::DoublePe],
            Maker::Telex => &[Density::Gcr, Density::Pe, Density::Nrzi],
        }
    }

    pub(crate) fn maker(self) -> Maker {
        match self {
            Self::Generic => Maker::Generic,
            Self::Stk2921 | Self::Stk2922 | Self::Stk2925 => Maker::StorageTek,
            Self::F880 => Maker::Cipher,
            Self::Telex9250 | Self::Telex9250Type2 | Self::Telex9250Type3 => Maker::Telex,
        }
    }

    pub(crate) fn has_two_speeds(self) -> bool {
        matches!(self, Self::Stk2922 | Self::Stk2925 | Self::F880)
    }

    /// `long_gap` is the 2920's gap selection: 0, 1 or 2 steps of 0.3 in.
    pub(crate) fn motion(self, density: Density, fast: bool, long_gap: u64) -> Motion {
        let start_stop = |ips, access, reinstruct, stopping, turnaround| Motion {
            ips,
            access,
            reinstruct,
            stopping,
            streams: false,
            turnaround,
        };
        let streaming = |ips, access, reinstruct, stopping, turnaround| Motion {
            streams: true,
            ..start_stop(ips, access, reinstruct, stopping, turnaround)
        };
        let gcr = density == Density::Gcr;
        match self.maker() {
            // StorageTek 2920 Tables 1-2 and 2-3 to 2-5, and section 2.13.
            Maker::StorageTek if fast => {
                let more = long_gap * 3 * MS;
                let (read, write) = if gcr { (2 * MS, 500 * US) } else { (5 * MS, 3500 * US) };
                let reposition = [50, 53, 66][long_gap as usize] * MS;
                streaming(100, 12 * MS, (read + more, write + more), reposition, 160 * MS)
            }
            // Table 1-2 and section 2.8.1.
            Maker::StorageTek if gcr => start_stop(50, 6 * MS, (0, 0), 5 * MS, 100 * MS),
            Maker::StorageTek => start_stop(50, 7600 * US, (4 * MS, 2800 * US), 5 * MS, 100 * MS),
            // Cipher F880, table of mechanical and electrical specifications.
            Maker::Cipher if density == Density::DoublePe => {
                streaming(50, 120 * MS, (8 * MS, 6 * MS), 350 * MS, 0)
            }
            Maker::Cipher if fast => streaming(100, 260 * MS, (4 * MS, 3 * MS), 780 * MS, 0),
            Maker::Cipher => streaming(25, 40 * MS, (15 * MS, 12 * MS), 120 * MS, 0),
            // Telex 9250 section 4, capstan: 4.0 ms to start at most, and 0.075 in to stop.
            Maker::Telex => start_stop(50, 4 * MS, (0, 0), 3 * MS, 0),
            Maker::Generic => start_stop(75, 8 * MS, (0, 0), 8 * MS, 0),
        }
    }

    /// How much blank tape a read passes before it gives up. `None` never gives up.
    pub(crate) fn patience(self, cable: Cable, density: Density) -> Option<u64> {
        match (self.maker(), cable) {
            (Maker::Cipher, _) | (Maker::Generic, Cable::Pertec) => None,
            // Reject code 25 in StorageTek 2920 Table 4-10 and Telex 9250 Figure 4-32.
            _ => Some(if density == Density::Gcr { 15 * FOOT } else { 25 * FOOT }),
        }
    }

    /// 2,400 ft in 2.5 minutes (StorageTek 2920 Table 1-1) or 2 (Telex 9250 section 1.3).
    pub(crate) fn rewind_ips(self) -> u64 {
        match self.maker() {
            Maker::StorageTek => 192,
            Maker::Telex => 240,
            Maker::Cipher | Maker::Generic => 175,
        }
    }

    /// StorageTek 2920 section 2.12; Cipher F880, IHISP.
    pub(crate) fn speed_change(self) -> u64 {
        if self == Self::F880 { 1200 * MS } else { 300 * MS }
    }

    /// The length of a fixed erase.
    pub(crate) fn erase_gap(self, density: Density) -> u64 {
        match self.maker() {
            Maker::StorageTek if density == Density::Gcr => 3400 * MIL,
            Maker::StorageTek => 3600 * MIL,
            Maker::Cipher | Maker::Generic => 3750 * MIL,
            Maker::Telex => 3 * INCH,
        }
    }

    /// How far past the end-of-tape marker a security erase goes.
    pub(crate) fn security_overrun(self) -> u64 {
        if self == Self::F880 { 5 * FOOT } else { 10 * FOOT }
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|model| model.name().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| Error::UnknownModel(name.to_owned()))
    }
}
