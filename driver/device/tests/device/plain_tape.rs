//! A plain model of a tape: a list and an index. Every mark that it reports, it has passed.

use tapebridge_simulator::Recorded::{self, Block, Mark};

/// Why a call fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stopped {
    AtMark,
    AtLoadPoint,
    AtEnd,
    BadBlock,
    ShortBuffer,
}

pub type Outcome = Result<Vec<u8>, Stopped>;
const DONE: Outcome = Ok(Vec::new());

#[derive(Clone, Debug)]
pub struct PlainTape {
    pub items: Vec<Recorded>,
    pub at: usize,
    /// The end has been reported, and nothing goes forward from there.
    pub ended: bool,
    /// The marks that would close what was written.
    owed_marks: usize,
}

impl PlainTape {
    pub fn new(items: Vec<Recorded>) -> Self {
        Self { items, at: 0, ended: false, owed_marks: 0 }
    }

    pub fn behind(&self) -> &[Recorded] {
        &self.items[..self.at]
    }

    pub fn is_past_closing_marks(&self) -> bool {
        self.at == self.items.len() && self.items.ends_with(&[Mark, Mark])
    }

    fn forward(&mut self) -> Result<Recorded, Stopped> {
        self.ended |= self.at == self.items.len();
        if self.ended {
            return Err(Stopped::AtEnd);
        }
        self.at += 1;
        Ok(self.items[self.at - 1].clone())
    }

    fn back(&mut self) -> Result<Recorded, Stopped> {
        self.ended = false;
        self.at = self.at.checked_sub(1).ok_or(Stopped::AtLoadPoint)?;
        Ok(self.items[self.at].clone())
    }

    pub fn read(&mut self, room: usize) -> Outcome {
        match self.forward()? {
            Mark => DONE,
            Block { bad: true, .. } => Err(Stopped::BadBlock),
            Block { data, .. } if data.len() > room => Err(Stopped::ShortBuffer),
            Block { data, .. } => Ok(data),
        }
    }

    pub fn write(&mut self, item: Recorded) -> Outcome {
        self.owed_marks = if item == Mark { usize::from(!self.behind().ends_with(&[Mark])) } else { 2 };
        self.items.splice(self.at.., [item]);
        self.at += 1;
        self.ended = false;
        DONE
    }

    /// Ends what was written with two marks, and stays between them.
    pub fn close(&mut self) {
        if self.owed_marks > 0 {
            self.items.extend(vec![Mark; std::mem::take(&mut self.owed_marks)]);
            self.at = self.items.len() - 1;
            self.ended = false;
        }
    }

    /// The marks that close what was written are not among those that a client backs over.
    fn close_before_backing(&mut self) {
        let at = self.at;
        self.close();
        self.at = at;
    }

    pub fn space_blocks(&mut self, count: i32) -> Outcome {
        if count < 0 {
            self.close_before_backing();
        }
        for _ in 0..count.abs() {
            if (if count < 0 { self.back() } else { self.forward() })? == Mark {
                return Err(Stopped::AtMark);
            }
        }
        DONE
    }

    pub fn space_files(&mut self, count: i32) -> Outcome {
        if count < 0 {
            self.close_before_backing();
        }
        for passed in 0..count.abs() {
            loop {
                match if count < 0 { self.back() } else { self.forward() } {
                    Ok(Mark) => break,
                    Ok(Block { .. }) => {}
                    // The marks that a failed call went over were not reported.
                    Err(Stopped::AtEnd) if passed > 0 => return self.go_to_end().and(Err(Stopped::AtEnd)),
                    Err(stopped) => return Err(stopped),
                }
            }
        }
        DONE
    }

    pub fn go_to_end(&mut self) -> Outcome {
        self.at = self.items.len() - usize::from(self.items.ends_with(&[Mark, Mark]));
        self.ended = true;
        DONE
    }

    pub fn seek(&mut self, address: usize) -> Outcome {
        self.close();
        if address > self.items.len() {
            return self.go_to_end().and(Err(Stopped::AtEnd));
        }
        self.at = address;
        self.ended = false;
        DONE
    }
}
