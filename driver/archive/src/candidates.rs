//! Clean readings that could not be placed for certain, kept beside the image.
//!
//! The file is a SIMH image with a block for each, and the report says where each may belong. While
//! a dump runs it also holds the blocks that wait to be put in the image, so that a crash loses none.

use std::{
    collections::HashSet,
    fs::OpenOptions,
    io::Write,
    path::{Path, PathBuf},
};

use tapebridge_image::{Format, ItemRef, Reader, Writer};

use crate::{
    error::{Named, Result},
    files,
    fingerprint::{Fingerprint, Kind},
    report::{Candidate, Report, account::whole},
    same_block::Sighting,
    spool::{Spool, Spooled},
    verdict::Reason,
};

struct Kept {
    data: Spooled,
    fingerprint: Fingerprint,
    /// The item that it may be, or may go before.
    address: Option<usize>,
}

pub struct Candidates {
    path: PathBuf,
    spool: Spool,
    kept: Vec<Kept>,
    known: HashSet<(Fingerprint, Option<usize>)>,
    /// How many of them are in the file.
    written: usize,
}

impl Candidates {
    pub fn new(image: &Path) -> Self {
        let path = files::beside(image, files::CANDIDATES);
        Self { path, spool: Spool::new(), kept: Vec::new(), known: HashSet::new(), written: 0 }
    }

    /// Takes in those beside an image. `address_of` gives the address of a block in its report.
    pub fn take_in(
        &mut self,
        image: &Path,
        report: Option<&Report>,
        address_of: impl Fn(u64) -> Option<usize>,
    ) -> Result<()> {
        let path = files::beside(image, files::CANDIDATES);
        if !path.is_file() {
            return Ok(());
        }
        let mut reader = Reader::open_as(&path, Format::Simh).reading(&path)?;
        let mut listed = report.into_iter().flat_map(|report| &report.candidates);
        while let Some(item) = whole(reader.read()).reading(&path)? {
            if let ItemRef::Block { data, bad: false } = item {
                self.add(data, listed.next().and_then(|listed| address_of(listed.block?)))?;
            }
        }
        Ok(())
    }

    pub fn add(&mut self, data: &[u8], address: Option<usize>) -> Result<()> {
        let fingerprint = Fingerprint::block(data, false);
        if self.known.insert((fingerprint, address)) {
            self.kept.push(Kept { data: self.spool.put(data)?, fingerprint, address });
        }
        Ok(())
    }

    /// Follows an image that has gained or lost items.
    pub fn renumber(&mut self, moved: impl Fn(usize) -> usize) {
        self.kept.iter_mut().for_each(|kept| kept.address = kept.address.map(&moved));
        self.known = self.kept.iter().map(|kept| (kept.fingerprint, kept.address)).collect();
    }

    /// Gets them all on the disk.
    pub fn sync(&mut self) -> Result<()> {
        if self.written == self.kept.len() {
            return Ok(());
        } else if self.written == 0 {
            let path = self.path.clone();
            return files::replace(&path, |out| self.write_rest(out));
        }
        let mut file = OpenOptions::new().append(true).open(&self.path).writing(&self.path)?;
        self.write_rest(&mut file)?;
        file.sync_data().writing(&self.path)
    }

    fn write_rest(&mut self, out: impl Write) -> Result<()> {
        let mut writer = Writer::new(out, Format::Simh);
        for kept in &self.kept[self.written..] {
            writer.write_block(&self.spool.get(kept.data)?, false).writing(&self.path)?;
        }
        self.written = self.kept.len();
        Ok(())
    }

    /// Keeps those that the finished image lacks, or that may be one of its bad blocks, and lists them.
    pub fn finish(&mut self, image: &[Sighting], report: &mut Report) -> Result<()> {
        let mut lacking: HashSet<Fingerprint> = self.kept.iter().map(|kept| kept.fingerprint).collect();
        for sighting in image.iter().take(if lacking.is_empty() { 0 } else { usize::MAX }) {
            lacking.remove(&sighting.fingerprint);
        }
        let is_for_bad_block =
            |kept: &Kept| kept.address.and_then(|address| image.get(address)).is_some_and(Sighting::is_bad);
        let count = lacking.len() as u64;
        // One copy is enough of a block that is for no bad block in particular.
        self.kept.sort_by_key(|kept| !is_for_bad_block(kept));
        self.kept.retain(|kept| lacking.remove(&kept.fingerprint) | is_for_bad_block(kept));
        self.kept.sort_by_key(|kept| kept.address);
        self.written = 0;
        if self.kept.is_empty() {
            return files::remove(&self.path);
        }
        self.sync()?;
        let (mut address, mut block) = (0, 0);
        for kept in &self.kept {
            let end = kept.address.unwrap_or(0).min(image.len());
            block += image[address..end].iter().filter(|item| item.kind() != Kind::Mark).count() as u64;
            address = end;
            let length = kept.fingerprint.length.into();
            report.candidates.push(Candidate { block: kept.address.map(|_| block), length });
        }
        if count > 0 {
            report.add_reason(Reason::UnplacedBlocks { count });
        }
        Ok(())
    }
}
