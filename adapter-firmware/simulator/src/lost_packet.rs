//! The fault `lost-packet`: finding a block's data on USB, whichever way it travels.

use tapebridge_engine::Engine;
use tapebridge_protocol::{
    Control, Reply, Request, Transfer,
    frame::{Decoder, Frame},
    frames_ahead,
};

use crate::{Bus, port::SimPort};

/// Listens to both directions, and loses the packet that ends a block's first frame of data.
pub struct LostPackets {
    unit: u8,
    /// The blocks that have yet to lose one.
    blocks: Vec<u64>,
    requests: Decoder,
    replies: Decoder,
    /// How many blocks lay behind the head at the last look.
    head: u64,
    /// Blocks with the fault that the head has started on, each with the number of the next reply then.
    being_read: Vec<(u64, u16)>,
    /// The block that the next write will become, since its data is sent before the tape gets there.
    next_written: u64,
    /// The block whose data the host is sending.
    being_sent: Option<u64>,
}

impl LostPackets {
    pub fn new(bus: &mut Bus) -> Self {
        let (unit, blocks) = bus.lost_packets();
        Self {
            unit,
            blocks,
            requests: Decoder::new(0),
            replies: Decoder::new(0),
            head: 0,
            being_read: Vec::new(),
            next_written: 0,
            being_sent: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    pub fn start_session(&mut self, request: Control) {
        [self.requests, self.replies] = [(); 2].map(|()| match request {
            Control::Open(session, _) => Decoder::keyed(session),
            Control::Resync(session) => Decoder::new(session),
            _ => Decoder::new(0),
        });
        self.being_read.clear();
    }

    /// A drive works a command out as it starts, so its head moves before the block's first byte.
    pub fn watch_tape(&mut self, engine: &mut Engine<'_, SimPort>) {
        if self.is_empty() {
            return;
        }
        let head = engine.port().bus.blocks_passed(self.unit);
        let block = head.min(self.head);
        if head.abs_diff(self.head) == 1 && self.blocks.contains(&block) {
            self.being_read.push((block, engine.next_reply()));
        }
        self.head = head;
        if engine.is_idle() && self.requests.is_empty() {
            self.next_written = head;
        }
    }

    pub fn loses_request(&mut self, packet: &[u8]) -> bool {
        let mut struck = Vec::new();
        listen(&mut self.requests, if self.blocks.is_empty() { &[] } else { packet }, |frame| {
            match Request::parse(frame) {
                // Mode bytes and loop tests require nothing of the drive.
                Ok(Request::Cycle(cycle)) if cycle.transfer == Transfer::Write && cycle.require != 0 => {
                    self.being_sent = Some(self.next_written);
                    self.next_written += 1;
                }
                Ok(Request::WriteData(_)) => struck.extend(self.being_sent.take()),
                _ => {}
            }
        });
        self.spend(&struck)
    }

    pub fn loses_reply(&mut self, packet: &[u8]) -> bool {
        let mut struck = Vec::new();
        listen(&mut self.replies, packet, |frame| {
            let has_data = match Reply::parse(frame) {
                Ok(Reply::Data(_)) => true,
                // The block was only spaced over, or written.
                Ok(Reply::Ending(_)) => false,
                _ => return,
            };
            let begun =
                self.being_read.extract_if(.., |(_, first)| frames_ahead(frame.sequence, *first).is_some());
            struck.extend(begun.map(|(block, _)| block).filter(|_| has_data));
        });
        self.spend(&struck)
    }

    /// Returns whether any of these blocks still had the fault, which happens once.
    fn spend(&mut self, struck: &[u64]) -> bool {
        let place = struck.iter().find_map(|block| self.blocks.iter().position(|other| other == block));
        place.map(|place| self.blocks.remove(place)).is_some()
    }
}

fn listen(decoder: &mut Decoder, mut packet: &[u8], mut take: impl FnMut(Frame<'_>)) {
    while !packet.is_empty() {
        packet = &packet[decoder.feed(packet)..];
        match decoder.frame() {
            Some(Ok(frame)) => take(frame),
            Some(Err(_)) => decoder.discard(),
            None => {}
        }
        decoder.advance();
    }
}
