//! Taking the host's frames, and acting on its requests.

use tapebridge_protocol::{Action, Cycle, Malformed, Receipt, Reply, Request, Transfer, usb::PACKET};

use crate::{
    Engine, Port, Session,
    buffer::SMALL,
    data::{RESERVE, wire_size},
};

/// As long as a frame of a block that is read.
const FILLER_LENGTH: usize = 256;
/// Frames of filler made in one poll, so that USB gets its turn.
const FILLER_FRAMES: usize = 3;

/// What became of a request.
pub enum Taking {
    Taken,
    NoRoom,
}

impl<P: Port> Engine<'_, P> {
    pub(crate) fn accept_in_order(&mut self, bytes: &[u8]) -> usize {
        let mut taken = 0;
        while self.session == Session::Open {
            taken += self.decoder.feed(&bytes[taken..]);
            if !self.take_frame() {
                return taken;
            }
        }
        bytes.len()
    }

    /// Version 1: acts on the decoder's frame. Returns false if there is none, or it has to wait for room.
    pub(crate) fn take_frame(&mut self) -> bool {
        let taken = self.decoder.frame().is_some() && matches!(self.act_or_break(), Taking::Taken);
        if taken {
            self.decoder.advance();
        }
        taken
    }

    pub(crate) fn accept_in_any_order(&mut self, packet: &[u8]) {
        let mut rest = packet;
        while !rest.is_empty() && self.resending.as_ref().is_some_and(|resending| !resending.skipping) {
            rest = &rest[self.decoder.feed(rest)..];
            self.sort_frame();
        }
        // A short packet ends the host's transfer, and no frame spans two.
        if let Some(resending) = self.resending.as_mut().filter(|_| packet.len() < PACKET.into()) {
            resending.skipping = false;
            if !self.decoder.is_empty() {
                self.decoder.discard();
                resending.intake.note_loss();
            }
        }
    }

    /// Version 2: acts on the decoder's frame, if it has one and that is the next request.
    fn sort_frame(&mut self) {
        let (Some(resending), Some(frame)) = (&mut self.resending, self.decoder.frame()) else { return };
        match frame.map(|frame| (frame.sequence, Receipt::parse(frame))) {
            Err(_) => {
                resending.skipping = true;
                resending.intake.note_loss();
            }
            Ok((_, Some(receipt))) => {
                resending.intake.note_receipt(receipt);
                resending.dispatch.note_receipt(receipt, &mut self.buffer);
            }
            Ok((number, None)) if resending.intake.is_next(number) => {
                let taking = if self.session == Session::Open { self.act_or_break() } else { Taking::Taken };
                if let Some(resending) = &mut self.resending {
                    resending.intake.note(taking);
                }
            }
            Ok(_) => {}
        }
        self.decoder.discard();
    }

    fn act_or_break(&mut self) -> Taking {
        self.act().unwrap_or_else(|cause| {
            self.end_session(Session::Broken);
            self.buffer.push_reply(&Reply::Fault(cause), 1, 0);
            Taking::Taken
        })
    }

    fn act(&mut self) -> Result<Taking, Malformed> {
        let frame = self.decoder.frame().ok_or(Malformed::Length)??;
        let is_version_2 = self.resending.is_some();
        match Request::parse(frame)? {
            Request::Cycle(cycle)
                if (cycle.room_follows_blocks || cycle.action == Action::BoardTest) && !is_version_2 =>
            {
                return Err(Malformed::Field);
            }
            Request::Cycle(cycle) => {
                let tag = frame.sequence;
                if !self.admit(cycle, tag)? {
                    return Ok(Taking::NoRoom);
                }
            }
            Request::WriteData(data) => {
                let left = self.announced.checked_sub(data.len()).ok_or(Malformed::Order)?;
                if !self.buffer.push_write_data(data) {
                    return Ok(Taking::NoRoom);
                }
                self.announced = left;
            }
            Request::Arm(armed) => self.bus.armed = armed,
            Request::KeepAlive => {
                self.buffer.push_reply(&Reply::Alive, 0, RESERVE);
            }
            Request::Stop => self.queue.cancel(&mut self.bus.port, false),
            Request::Abort => self.queue.cancel(&mut self.bus.port, true),
            Request::Fill { length, .. } if is_version_2 => {
                // Filler goes the way of a block that is read, and must not crowd one out.
                if !self.queue.is_idle() || (self.buffer.is_for_writing() && !self.buffer.turn_round()) {
                    return Ok(Taking::NoRoom);
                }
                self.filler = length as usize;
            }
            _ => return Err(Malformed::Kind),
        }
        self.queue.heard_at = Some(self.bus.port.now_us());
        Ok(Taking::Taken)
    }

    fn admit(&mut self, cycle: Cycle, tag: u16) -> Result<bool, Malformed> {
        let length = cycle.write_length() as usize;
        if self.announced > 0 || self.filler > 0 {
            return Err(Malformed::Order);
        } else if length > self.buffer.large() {
            return Err(Malformed::Length);
        }
        let wrong_way = if self.buffer.is_for_writing() {
            cycle.transfer == Transfer::Read && wire_size(cycle.room) > SMALL
        } else {
            length > 0
        };
        let admitted =
            (!wrong_way || (self.queue.is_idle() && self.buffer.turn_round())) && self.queue.push(cycle, tag);
        if admitted {
            self.announced = length;
        }
        Ok(admitted)
    }

    pub(crate) fn send_filler(&mut self) {
        for _ in 0..FILLER_FRAMES {
            let length = self.filler.min(FILLER_LENGTH);
            if length == 0 || !self.buffer.push_reply(&Reply::Filler(length as u16), length, RESERVE) {
                return;
            }
            self.filler -= length;
        }
    }
}
