//! Recording densities, and how much tape a block takes.

use crate::{Command, UnknownName};

/// A recording density.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "u32", into = "u32")]
#[non_exhaustive]
pub enum Density {
    /// 800 bpi, NRZI.
    Nrzi = 800,
    /// 1600 bpi, phase encoded.
    Pe = 1600,
    /// 3200 bpi, phase encoded.
    DoublePe = 3200,
    /// 6250 bpi, group coded.
    Gcr = 6250,
}

impl Density {
    const ALL: [Self; 4] = [Self::Nrzi, Self::Pe, Self::DoublePe, Self::Gcr];

    /// Bytes per inch.
    pub fn bpi(self) -> u32 {
        self as u32
    }

    /// The nominal length of tape under a block of this many bytes and its gap. A tape mark is 0 bytes.
    pub fn feet(self, bytes: usize) -> f64 {
        let (gap, framing) = match self {
            Self::Nrzi => (0.6, 8),
            Self::Pe | Self::DoublePe => (0.6, 82),
            Self::Gcr => (0.3, 124),
        };
        (gap + (bytes + framing) as f64 / f64::from(self.bpi())) / 12.0
    }

    pub(crate) fn selected_by(command: Command) -> Option<Self> {
        Self::ALL.into_iter().find(|density| density.select_command() == command)
    }

    pub(crate) fn select_command(self) -> Command {
        match self {
            Self::Nrzi => Command::Select800,
            Self::Pe => Command::Select1600,
            Self::DoublePe => Command::Select3200,
            Self::Gcr => Command::Select6250,
        }
    }
}

const EXPECTED: UnknownName = UnknownName { expected: "a density of 800, 1600, 3200 or 6250" };

impl TryFrom<u32> for Density {
    type Error = UnknownName;

    fn try_from(bpi: u32) -> Result<Self, Self::Error> {
        Self::ALL.into_iter().find(|known| known.bpi() == bpi).ok_or(EXPECTED)
    }
}

impl From<Density> for u32 {
    fn from(density: Density) -> Self {
        density.bpi()
    }
}

impl std::str::FromStr for Density {
    type Err = UnknownName;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.to_ascii_lowercase();
        text.trim().trim_end_matches("bpi").trim().parse::<u32>().map_err(|_| EXPECTED)?.try_into()
    }
}

impl std::fmt::Display for Density {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bpi", self.bpi())
    }
}
