//! Firmware for the tapebridge adapter: the engine, polled in turn with USB on one core.

#![no_std]
#![no_main]

mod copy;
mod gpio;
mod machine;
mod pins;
mod port;
mod programs;
mod ring;
mod serial;
mod shift;
mod start;
mod usb;

use rp2040_hal::{Timer, Watchdog, clocks, fugit::MicrosDurationU32, pac, rom_data, sio, usb::UsbBus};
use tapebridge_engine::{Engine, MEMORY};
use usb_device::class_prelude::UsbBusAllocator;

use crate::{port::Board, usb::Usb};

const CRYSTAL_HZ: u32 = 12_000_000;
/// A turn of the main loop takes well under a millisecond.
const WATCHDOG: MicrosDurationU32 = MicrosDurationU32::millis(50);
/// Time for the host to finish the request that asked for the bootloader.
const FAREWELL_US: u32 = 20_000;

static mut BUFFER: [u8; MEMORY] = [0; MEMORY];

extern "C" fn main() -> ! {
    // SAFETY: this runs once after each reset, and nothing else takes the peripherals, a spinlock
    // or the buffer.
    let (mut chip, buffer) = unsafe {
        sio::spinlock_reset();
        (pac::Peripherals::steal(), (&raw mut BUFFER).as_mut_unchecked())
    };
    let mut watchdog = Watchdog::new(chip.WATCHDOG);
    let clocks = clocks::init_clocks_and_plls(
        CRYSTAL_HZ,
        chip.XOSC,
        chip.CLOCKS,
        chip.PLL_SYS,
        chip.PLL_USB,
        &mut chip.RESETS,
        &mut watchdog,
    );
    let Ok(clocks) = clocks else { panic!() };
    watchdog.start(WATCHDOG);
    let timer = Timer::new(chip.TIMER, &mut chip.RESETS, &clocks);
    reset_blocks(&chip.RESETS);

    let board = Board::new(timer, chip.IO_BANK0, &chip.PADS_BANK0, chip.PIO0, chip.PIO1, chip.DMA);
    let mut engine = Engine::new(board, buffer);
    let serial = serial::read(chip.XIP_SSI, chip.IO_QSPI);
    let serial = str::from_utf8(&serial).unwrap_or_default();
    // The adapter is powered by the bus, so there is no need to detect it.
    let bus = UsbBus::new(chip.USBCTRL_REGS, chip.USBCTRL_DPRAM, clocks.usb_clock, true, &mut chip.RESETS);
    let bus = UsbBusAllocator::new(bus);
    let Some(mut usb) = Usb::new(&bus, timer, serial, engine.identity()) else { panic!() };

    loop {
        watchdog.feed();
        engine.poll();
        usb.poll(&mut engine);
        gpio::set(pins::LAMP, engine.is_armed());
        if let Some(since) = usb.bootloader_since
            && timer.get_counter_low().wrapping_sub(since) >= FAREWELL_US
            && engine.is_idle()
        {
            gpio::disable_drivers();
            watchdog.disable();
            rom_data::reset_to_usb_boot(0, 0);
        }
    }
}

/// Resets the blocks that are driven without the HAL, and wakes the one that tells the chip's revision.
fn reset_blocks(resets: &pac::RESETS) {
    for hold in [true, false] {
        resets.reset().modify(|_, w| {
            w.io_bank0().bit(hold).pads_bank0().bit(hold).sysinfo().bit(hold);
            w.pio0().bit(hold).pio1().bit(hold).dma().bit(hold)
        });
    }
    let awake = |done: pac::resets::reset_done::R| {
        [done.io_bank0(), done.pads_bank0(), done.sysinfo(), done.pio0(), done.pio1(), done.dma()]
            .iter()
            .all(|block| block.bit())
    };
    while !awake(resets.reset_done().read()) {}
}
