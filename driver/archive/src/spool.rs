//! Bytes put by for later, in a temporary file once there are many.

use std::io::{Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::{
    error::{Error, Result},
    report::Event,
    table::IN_MEMORY,
};

/// Where some bytes are in a [`Spool`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spooled {
    offset: u64,
    length: u32,
}

pub struct Spool(SpooledTempFile);

impl Spool {
    pub fn new() -> Self {
        Self(SpooledTempFile::new(IN_MEMORY))
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<Spooled> {
        let offset = self.0.seek(SeekFrom::End(0)).map_err(Error::Temporary)?;
        self.0.write_all(bytes).map_err(Error::Temporary)?;
        Ok(Spooled { offset, length: bytes.len() as u32 })
    }

    pub fn get(&mut self, spooled: Spooled) -> Result<Vec<u8>> {
        let mut bytes = vec![0; spooled.length as usize];
        self.0.seek(SeekFrom::Start(spooled.offset)).map_err(Error::Temporary)?;
        self.0.read_exact(&mut bytes).map_err(Error::Temporary)?;
        Ok(bytes)
    }

    pub fn put_event(&mut self, event: &Event) -> Result<Spooled> {
        self.put(&serde_json::to_vec(event).map_err(|error| Error::Temporary(error.into()))?)
    }

    pub fn event(&mut self, spooled: Spooled) -> Result<Event> {
        serde_json::from_slice(&self.get(spooled)?).map_err(|error| Error::Temporary(error.into()))
    }
}
