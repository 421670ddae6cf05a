//! Feeding a writer in bulk, with HET's compression spread over the processors.

use std::{
    collections::VecDeque,
    io::{self, Write},
    sync::mpsc::{Receiver, Sender, channel},
    thread,
};

use super::{Writer, compression::Packer};
use crate::{Error, Format, ItemRef};

/// A batch is sent off once it holds this many bytes, or items.
const BATCH_BYTES: usize = 256 << 10;
const BATCH_ITEMS: usize = 4096;
/// More would outrun a disk and only cost memory.
const MOST_WORKERS: usize = 4;
/// Batches handed to each worker at once, so that it never waits for the next.
const QUEUE_DEPTH: usize = 3;

#[derive(Clone, Copy)]
enum Entry {
    Mark,
    Block { length: usize, compressed: bool },
}

/// Items end to end. Blocks are compressed in place.
#[derive(Default)]
struct Batch {
    entries: Vec<Entry>,
    bytes: Vec<u8>,
}

struct Worker {
    jobs: Sender<Batch>,
    results: Receiver<Batch>,
}

/// Takes items that the format is known to hold. The output is the same as the writer's own.
pub struct Sink<'a, W: Write> {
    writer: &'a mut Writer<W>,
    workers: Vec<Worker>,
    filling: Batch,
    /// The worker that has each batch in flight, oldest first.
    in_flight: VecDeque<usize>,
    next_worker: usize,
}

impl<'a, W: Write> Sink<'a, W> {
    pub fn new(writer: &'a mut Writer<W>) -> Self {
        let processors = thread::available_parallelism().map_or(1, usize::from);
        let wanted =
            if writer.format() == Format::Het && processors > 1 { processors.min(MOST_WORKERS) } else { 0 };
        // With no worker, whether unwanted or refused by the system, the writer does the work.
        let workers = (0..wanted).filter_map(|_| Worker::start().ok()).collect();
        Self { writer, workers, filling: Batch::default(), in_flight: VecDeque::new(), next_worker: 0 }
    }

    pub fn write(&mut self, item: ItemRef<'_>) -> Result<(), Error> {
        match item {
            _ if self.workers.is_empty() => return self.writer.write_item(item),
            ItemRef::Mark => self.filling.entries.push(Entry::Mark),
            ItemRef::Block { data, .. } => {
                self.filling.entries.push(Entry::Block { length: data.len(), compressed: false });
                self.filling.bytes.extend_from_slice(data);
            }
        }
        if self.filling.bytes.len() >= BATCH_BYTES || self.filling.entries.len() >= BATCH_ITEMS {
            self.dispatch()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<(), Error> {
        if !self.filling.entries.is_empty() {
            self.dispatch()?;
        }
        while !self.in_flight.is_empty() {
            self.collect()?;
        }
        Ok(())
    }

    fn dispatch(&mut self) -> Result<(), Error> {
        let batch = std::mem::take(&mut self.filling);
        self.workers[self.next_worker].jobs.send(batch).map_err(|_| worker_died())?;
        self.in_flight.push_back(self.next_worker);
        self.next_worker = (self.next_worker + 1) % self.workers.len();
        if self.in_flight.len() >= self.workers.len() * QUEUE_DEPTH {
            self.collect()?;
        }
        Ok(())
    }

    /// Writes the oldest batch, and keeps its memory for the next.
    fn collect(&mut self) -> Result<(), Error> {
        let Some(worker) = self.in_flight.pop_front() else { return Ok(()) };
        let mut batch = self.workers[worker].results.recv().map_err(|_| worker_died())?;
        let mut start = 0;
        for entry in batch.entries.drain(..) {
            match entry {
                Entry::Mark => self.writer.write_mark()?,
                Entry::Block { length, compressed } => {
                    self.writer.write_chunks(&batch.bytes[start..start + length], compressed)?;
                    start += length;
                }
            }
        }
        batch.bytes.clear();
        self.filling = batch;
        Ok(())
    }
}

impl Worker {
    /// The thread ends when the worker is dropped.
    fn start() -> io::Result<Self> {
        let ((jobs, inbox), (outbox, results)) = (channel::<Batch>(), channel());
        thread::Builder::new().name("compress".into()).spawn(move || {
            let mut packer = Packer::new();
            inbox.into_iter().try_for_each(|batch| outbox.send(batch.packed(&mut packer)))
        })?;
        Ok(Self { jobs, results })
    }
}

impl Batch {
    fn packed(mut self, packer: &mut Packer) -> Self {
        let (mut from, mut to) = (0, 0);
        for entry in &mut self.entries {
            let Entry::Block { length, compressed } = entry else { continue };
            let original = from..from + *length;
            from = original.end;
            match packer.pack(&self.bytes[original.clone()]) {
                Some(packed) => {
                    (*length, *compressed) = (packed.len(), true);
                    self.bytes[to..to + *length].copy_from_slice(packed);
                }
                None => self.bytes.copy_within(original, to),
            }
            to += *length;
        }
        self
    }
}

fn worker_died() -> Error {
    io::Error::other("a compression thread stopped").into()
}
