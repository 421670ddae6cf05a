//! The file in hand, a block at a time.

use super::{Joint, ReelSet, stream::Stream};
use crate::{BlockState, Contents, Error, TapeFile, survey::Clues};

/// A block of a file's data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DataBlock<'a> {
    /// One byte per frame.
    pub data: &'a [u8],
    /// How far it can be trusted.
    pub state: BlockState,
    /// Its number on its reel, from 0 at the load point. A missing block has that of the next.
    pub number: u64,
    /// Its reel's place in the set, from 0.
    pub reel: usize,
}

/// A file of a [`ReelSet`], whose blocks can be read in turn.
#[derive(Debug)]
pub struct OpenFile<'a>(pub(super) &'a mut ReelSet);

impl OpenFile<'_> {
    /// What is known of the file at its start. Its counts and problems are complete only once it is
    /// [finished](Self::finish).
    pub fn description(&self) -> &TapeFile {
        &self.0.open.file
    }

    pub(crate) fn clues(&self) -> &Clues {
        &self.0.open.clues
    }

    /// Has a tar archive followed even on a single reel, to find whether its tape marks are right.
    pub(crate) fn follow_archive(&mut self) {
        let open = &mut self.0.open;
        if open.file.contents == Some(Contents::Tar) {
            open.stream = Stream::of(&open.file);
        }
    }

    /// The next block of data, on this reel or the next; `None` at the end of the file.
    #[inline]
    pub fn next_block(&mut self) -> Result<Option<DataBlock<'_>>, Error> {
        let set = &mut *self.0;
        set.surveys[set.reel].skim(false);
        let Some((block, skipped)) = set.advance()? else { return Ok(None) };
        let data = if block.length == 0 { &[] } else { &set.surveys[set.reel].data(block)?[skipped..] };
        Ok(Some(DataBlock { data, state: block.state, number: block.number, reel: set.reel }))
    }

    /// For a caller who can tell from the data that an unlabelled file is not over: takes the first
    /// file of the next reel as its next part. Returns whether there is one, and this reel has no more.
    pub fn continue_on_next_reel(&mut self) -> Result<bool, Error> {
        let set = &mut *self.0;
        set.pass_rest()?;
        let unlabelled = |file: &TapeFile| file.label.is_none();
        let goes_on = unlabelled(&set.open.file)
            && set.is_at_end_of_reel()?
            && set.next_reels_first()?.is_some_and(|(next, _)| unlabelled(&next));
        if goes_on {
            set.join(Joint::Direct);
        }
        Ok(goes_on)
    }

    /// Passes over whatever is left, and says what the whole file was.
    pub fn finish(self) -> Result<TapeFile, Error> {
        self.0.pass_rest()?;
        Ok(std::mem::take(&mut self.0.open).file)
    }
}
