//! Which file a block belongs to, by the number that `ls` shows and `extract --file` takes.

use tapebridge_image::{Error, Survey};

/// Follows a survey to the blocks that it is asked about, which must come in order.
#[derive(Debug)]
pub struct FileNumbers {
    survey: Survey,
    /// The file that the survey has just passed.
    passed: Option<u64>,
}

impl FileNumbers {
    /// The survey must be new.
    pub fn new(survey: Survey) -> Self {
        Self { survey, passed: None }
    }

    /// The file that has this block as data or as a label. Labels after the last file have none.
    pub fn of_block(&mut self, block: u64) -> Result<Option<u64>, Error> {
        while self.survey.tally().blocks <= block {
            self.passed = self.survey.next().transpose()?.map(|file| file.number);
            if self.passed.is_none() {
                break;
            }
        }
        Ok(self.passed)
    }
}
