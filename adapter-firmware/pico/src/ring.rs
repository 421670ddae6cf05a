//! The ring of frames between the engine and the handshake, which DMA fills or empties.

use core::sync::atomic::{AtomicU16, Ordering, compiler_fence};

use rp2040_hal::pac::{DMA, PIO0};
use tapebridge_engine::frame;

/// 4 ms at the fastest rate of any drive.
const FRAMES: usize = 4096;
/// More than DMA can read ahead, or write while the engine takes one batch.
const MARGIN: usize = 64;

/// Always follows the last queued frame. DMA never stops, so if the engine falls behind, the drive
/// gets this, with bad parity, as the end of the block: never stale data, nor a block without end.
const STARVED: u16 = frame::LAST | frame::LAST << 1;

#[repr(align(8192))]
struct Slots([AtomicU16; FRAMES]);

#[unsafe(link_section = ".bss.ring")]
static SLOTS: Slots = Slots([const { AtomicU16::new(0) }; FRAMES]);
const _: () = assert!(align_of::<Slots>() == size_of::<Slots>());

/// The ring and its DMA channel.
pub struct Ring {
    dma: DMA,
    running: bool,
    /// How many frames the engine has taken or queued.
    count: usize,
    lost: bool,
}

impl Ring {
    pub const fn new(dma: DMA) -> Self {
        Self { dma, running: false, count: 0, lost: false }
    }

    fn start(&mut self, receiving: bool) {
        let (channel, ring) = (self.dma.ch(0), SLOTS.0.as_ptr() as u32);
        compiler_fence(Ordering::SeqCst);
        // SAFETY: one end is state machine 0's queue, and the other wraps inside SLOTS, which is
        // aligned to its size and may be changed by others.
        unsafe {
            let pio = &*PIO0::ptr();
            let (from, to) = if receiving {
                (pio.rxf(0).as_ptr() as u32, ring)
            } else {
                (ring, pio.txf(0).as_ptr() as u32)
            };
            channel.ch_read_addr().write(|w| w.bits(from));
            channel.ch_write_addr().write(|w| w.bits(to));
            channel.ch_al1_ctrl().write(|w| {
                if receiving {
                    w.treq_sel().pio0_rx0()
                } else {
                    w.treq_sel().pio0_tx0()
                };
                w.incr_write().bit(receiving).incr_read().bit(!receiving).ring_sel().bit(receiving);
                w.ring_size()
                    .bits(size_of::<Slots>().ilog2() as u8)
                    .data_size()
                    .size_halfword()
                    .en()
                    .set_bit()
            });
            // The processor uses the queues too, so the count of data requests starts afresh.
            self.dma.ch0_dbg_ctdreq().write(|w| w.bits(0));
            channel.ch_al1_trans_count_trig().write(|w| w.bits(u32::MAX));
        }
        self.running = true;
    }

    /// How many frames DMA has moved. Its address registers are no guide (erratum RP2040-E12).
    fn moved(&self) -> usize {
        let moved = if self.running { !self.dma.ch(0).ch_trans_count().read().bits() } else { 0 };
        compiler_fence(Ordering::SeqCst);
        moved as usize
    }

    /// Starts to gather frames.
    pub fn listen(&mut self) {
        self.start(true);
    }

    /// Takes the oldest frames.
    pub fn receive(&mut self, frames: &mut [u16]) -> usize {
        let waiting = self.moved() - self.count;
        self.lost |= waiting > FRAMES - MARGIN;
        let slots = &SLOTS.0[self.count % FRAMES..];
        let count = waiting.min(frames.len()).min(slots.len());
        for (frame, slot) in frames[..count].iter_mut().zip(slots) {
            *frame = slot.load(Ordering::Relaxed);
        }
        self.count += count;
        count
    }

    /// Queues frames, and starts to send once DMA cannot outrun them.
    pub fn send(&mut self, frames: &[u16]) -> usize {
        let room = self.count.checked_sub(self.moved()).map_or(0, |queued| FRAMES - MARGIN - queued);
        let frames = &frames[..frames.len().min(room)];
        let Some((&first, rest)) = frames.split_first() else { return 0 };
        for (index, &frame) in (self.count + 1..).zip(rest) {
            SLOTS.0[index % FRAMES].store(frame, Ordering::Relaxed);
        }
        SLOTS.0[(self.count + frames.len()) % FRAMES].store(STARVED, Ordering::Relaxed);
        // The old end marker goes last.
        compiler_fence(Ordering::SeqCst);
        SLOTS.0[self.count % FRAMES].store(first, Ordering::Relaxed);
        self.count += frames.len();
        if !self.running && (self.count >= MARGIN || rest.last().unwrap_or(&first) & frame::LAST != 0) {
            self.start(false);
        }
        frames.len()
    }

    /// Stops and empties the ring. Returns false if a received frame was overwritten.
    pub fn stop(&mut self) -> bool {
        // SAFETY: aborts channel 0, which is ours.
        self.dma.chan_abort().write(|w| unsafe { w.bits(1) });
        while self.dma.ch(0).ch_ctrl_trig().read().busy().bit() {}
        (self.running, self.count) = (false, 0);
        !core::mem::take(&mut self.lost)
    }
}
