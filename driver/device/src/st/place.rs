//! What the device knows about the place on the tape, and how it shows it.

use super::read::Held;

/// The kind of item just behind the head.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Behind {
    #[default]
    Unknown,
    Nothing,
    Block,
    Mark,
}

/// All that is recorded beyond the head.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Ahead {
    #[default]
    Unknown,
    /// The second of the two marks that close the data.
    ClosingMark,
    Nothing,
}

/// How `MTIOCGET` gives the file number.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum FileNumber {
    #[default]
    Counted,
    /// As -1, which st gives after a seek.
    Hidden,
    /// Without the second closing mark. st closes with one mark, and so counts one file less here.
    OneShort,
    /// The same, and the client has seen it. Hercules knows a backspace over a mark only by the
    /// number going down by one, so it stays one short for as long as those follow each other.
    ShownOneShort,
}

/// What is known about the place, beyond the `Tape`'s count. Any motion replaces it.
#[derive(Default)]
pub struct Place {
    pub behind: Behind,
    pub ahead: Ahead,
    pub file_number: FileNumber,
    /// st gives -1 for the block after some operations, and programs have learnt to expect it.
    pub hide_block: bool,
    /// An operation has said that the data ends here, so none goes further.
    pub end_reported: bool,
    /// The last operation wrote, or tried to.
    pub recording: bool,
    /// The marks that must still be written to close what was written.
    pub owed_marks: u8,
    /// The last write past the end-of-tape marker was refused, so the next goes through.
    pub warned: bool,
    /// What a read in fixed-block mode took from the tape and has not handed over.
    pub unread: Vec<u8>,
    pub held: Option<Held>,
}

impl Place {
    /// Just after a mark.
    pub fn after_mark() -> Self {
        Self { behind: Behind::Mark, ..Self::default() }
    }

    /// Just before a mark, having backed over it.
    pub fn before_mark() -> Self {
        Self { hide_block: true, ..Self::default() }
    }

    /// Another place in the same file, where a hidden number stays hidden.
    pub fn moved(&self, behind: Behind) -> Self {
        let hidden = self.file_number == FileNumber::Hidden;
        let file_number = if hidden { FileNumber::Hidden } else { FileNumber::Counted };
        Self { behind, file_number, hide_block: self.hide_block, ..Self::default() }
    }
}
