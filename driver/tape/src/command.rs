//! Everything a drive can be told to do, by one name on both cables.

use strum::{Display, EnumIter, EnumString};
use tapebridge_protocol::Cable;

use crate::UnknownName;

/// A drive command. A [`Profile`](crate::Profile) says which ones a drive has, and their lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Display, EnumIter, EnumString)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
#[non_exhaustive]
#[allow(missing_docs)] // The manual's table of drives describes each.
#[strum(parse_err_ty = UnknownName, parse_err_fn = unknown_command)]
pub enum Command {
    ReadForward,
    ReadReverse,
    ReadReverseEdit,
    SpaceForward,
    SpaceReverse,
    SearchForward,
    SearchReverse,
    SearchForwardWithData,
    SearchReverseWithData,
    Write,
    WriteEdit,
    WriteInPlace,
    WriteMark,
    EraseGap,
    EraseVariable,
    EraseSecure,
    Rewind,
    Unload,
    Load,
    CodedRewind,
    #[strum(serialize = "coded-unload-1")]
    CodedUnload1,
    #[strum(serialize = "coded-unload-2")]
    CodedUnload2,
    CodedLoad,
    #[strum(serialize = "select-800")]
    Select800,
    #[strum(serialize = "select-1600")]
    Select1600,
    #[strum(serialize = "select-3200")]
    Select3200,
    #[strum(serialize = "select-6250")]
    Select6250,
    SetMode,
    NoOperation,
    Clear,
    ReadSense,
    ReadExtendedSense,
    ReadControllerSense,
    UpdateSense,
    ResetSense,
    ResetCounters,
    LoopWriteToRead,
    LoopWriteToReadExternal,
    DataLoopback,
    WriteNoMotion,
    ReadNoMotion,
    StatusSequencer,
    CommandWrap,
    LoadedDiagnostics,
    AllDiagnostics,
    DiagnosticMode,
    ForceReject,
    CycleServos,
    ReadMarginTest,
    SupplyMarginTest,
    ResetMarginTests,
}

/// The most that a command can do to a mounted reel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Effect {
    /// Nothing.
    None,
    /// It moves the tape.
    Moves,
    /// It takes the drive offline.
    Unloads,
    /// It writes or erases.
    Writes,
}

impl Command {
    /// Every command.
    pub fn all() -> impl Iterator<Item = Self> {
        <Self as strum::IntoEnumIterator>::iter()
    }

    /// The most it can do to a mounted reel.
    pub fn effect(self) -> Effect {
        use Command::*;
        // No catch-all: a new command must not pass for harmless.
        match self {
            Write | WriteEdit | WriteInPlace | WriteMark | EraseGap | EraseVariable | EraseSecure => {
                Effect::Writes
            }
            // The manuals do not rule out writing by these.
            LoadedDiagnostics | AllDiagnostics | DiagnosticMode | SupplyMarginTest | ResetMarginTests => {
                Effect::Writes
            }
            Unload | CodedUnload1 | CodedUnload2 => Effect::Unloads,
            ReadForward | ReadReverse | ReadReverseEdit | SpaceForward | SpaceReverse => Effect::Moves,
            SearchForward | SearchReverse | SearchForwardWithData | SearchReverseWithData => Effect::Moves,
            Rewind | Load | CodedRewind | CodedLoad | CycleServos => Effect::Moves,
            Select800 | Select1600 | Select3200 | Select6250 | SetMode | NoOperation | Clear => Effect::None,
            ReadSense | ReadExtendedSense | ReadControllerSense | UpdateSense | ResetSense => Effect::None,
            LoopWriteToRead | LoopWriteToReadExternal | DataLoopback | WriteNoMotion | ReadNoMotion => {
                Effect::None
            }
            ResetCounters | StatusSequencer | CommandWrap | ForceReject | ReadMarginTest => Effect::None,
        }
    }

    /// Whether the caller must give it bytes. An erase of variable length only counts them.
    pub fn takes_data(self, cable: Cable) -> bool {
        use Command::*;
        matches!(self, Write | WriteEdit | WriteInPlace | EraseVariable | SetMode | WriteNoMotion)
            || matches!(self, LoopWriteToRead | LoopWriteToReadExternal | DataLoopback)
            || (self, cable) == (DiagnosticMode, Cable::Stc)
    }

    /// The bytes that are part of the command (StorageTek 2920 section 5.7.1.1).
    pub(crate) fn fixed_data(self, cable: Cable) -> &'static [u8] {
        match (self, cable) {
            (Self::AllDiagnostics, Cable::Pertec) => &[1, 0],
            (Self::LoadedDiagnostics, Cable::Pertec) => &[2, 0],
            _ => &[],
        }
    }

    /// Whether other commands mean something else after it, until a reset.
    pub(crate) fn leaves_functional_mode(self) -> bool {
        matches!(self, Self::StatusSequencer | Self::CommandWrap | Self::WriteNoMotion | Self::DiagnosticMode)
    }

    /// Whether it reads, spaces or searches.
    pub(crate) fn passes_blocks(self) -> bool {
        use Command::*;
        matches!(self, ReadForward | ReadReverse | ReadReverseEdit | SpaceForward | SpaceReverse)
            || self.is_search()
    }

    pub(crate) fn records(self) -> bool {
        use Command::*;
        matches!(self, Write | WriteEdit | WriteInPlace | WriteMark | EraseGap | EraseVariable | EraseSecure)
    }

    pub(crate) fn is_reverse(self) -> bool {
        use Command::*;
        matches!(self, ReadReverse | ReadReverseEdit | SpaceReverse | SearchReverse | SearchReverseWithData)
    }

    /// Whether it may go the length of the reel, and can be cut short without harm.
    pub(crate) fn runs_long(self) -> bool {
        self.is_search() || self == Self::EraseSecure
    }

    pub(crate) fn is_search(self) -> bool {
        use Command::*;
        matches!(self, SearchForward | SearchReverse | SearchForwardWithData | SearchReverseWithData)
    }
}

fn unknown_command(_: &str) -> UnknownName {
    UnknownName { expected: "the name of a command" }
}
