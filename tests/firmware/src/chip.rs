//! The emulated RP2040, run a cycle at a time, and a stand-in for its boot ROM.

use crc::{CRC_32_MPEG_2, Crc};
use rp2040_emu::{CortexM0Plus, SRAM_SIZE, core::CoreBus};

use crate::{Corner, Options, fabric::Fabric, gates::Outputs};

/// The unique ID of the emulated flash chip.
pub const FLASH_ID: [u8; 8] = [0xe6, 0x60, 0x58, 0x38, 0x83, 0x1b, 0x2f, 0x07];

const BOOT2: u32 = 0x2004_1f00;
const ROM_LOOKUP: u32 = 0x100;
const ROM_BOOTLOADER: u32 = 0x80;

/// The contents of flash, after the checks that the boot ROM makes on a UF2 file.
pub fn flash(uf2: &[u8]) -> Vec<u8> {
    let mut flash = Vec::new();
    for (index, block) in uf2.chunks(512).enumerate() {
        let word =
            |at: usize| u32::from_le_bytes([block[at], block[at + 1], block[at + 2], block[at + 3]]) as usize;
        let address = 0x1000_0000 + flash.len();
        let expected = [
            0x0a32_4655,
            0x9e5d_5157,
            0x2000,
            address,
            256,
            index,
            uf2.len() / 512,
            0xe48b_ff56,
            0x0ab1_6f30,
        ];
        assert_eq!([0, 4, 8, 12, 16, 20, 24, 28, 508].map(word), expected, "UF2 block {index}");
        flash.extend(&block[32..][..256]);
    }
    let checksum = Crc::<u32>::new(&CRC_32_MPEG_2).checksum(&flash[..252]);
    assert_eq!(checksum.to_le_bytes(), flash[252..256], "the second-stage loader's checksum");
    flash
}

/// The ROM's table lookup knows one function, `UB`, which is a loop that the rig can see.
fn rom() -> Vec<u8> {
    let lookup = [
        0x2242,                         // movs r2, #'B'
        0x0212,                         // lsls r2, #8
        0x3255,                         // adds r2, #'U'
        0x2000,                         // movs r0, #0
        0x4291,                         // cmp r1, r2
        0xd100,                         // bne over the next
        0x2001 | ROM_BOOTLOADER as u16, // movs r0, #address
        0x4770,                         // bx lr
    ];
    let undefined = 0xde;
    let mut rom = vec![undefined; 0x200];
    for (address, code) in
        [(0x18, &[ROM_LOOKUP as u16 | 1][..]), (ROM_BOOTLOADER, &[0xe7fe]), (ROM_LOOKUP, &lookup)]
    {
        let bytes: Vec<_> = code.iter().flat_map(|word| word.to_le_bytes()).collect();
        rom[address as usize..][..bytes.len()].copy_from_slice(&bytes);
    }
    rom
}

pub struct Chip {
    pub core: CortexM0Plus,
    pub fabric: Fabric,
    /// The lowest that the stack pointer has been.
    pub lowest_stack: u32,
    corner: Corner,
    /// A state machine that is stalled, with nothing changed, need not be stepped.
    awake: [bool; 2],
}

impl Chip {
    /// The chip as the boot ROM leaves it: about to run the second-stage loader.
    pub fn boot(now: u64, flash: &[u8], options: Options) -> Self {
        let mut fabric = Fabric::new(now, options.early_silicon);
        fabric.bus.load_flash(flash);
        fabric.bus.load_bootrom(&rom());
        for offset in 0..SRAM_SIZE as u32 {
            fabric.write8(0x2000_0000 + offset, offset as u8 | 0x81);
        }
        for (address, &byte) in (BOOT2..).zip(&flash[..256]) {
            fabric.write8(address, byte);
        }
        let mut core = CortexM0Plus::new();
        (core.regs.msp, core.regs.r[13], core.regs.r[14]) = (BOOT2, BOOT2, 0);
        core.regs.set_pc(BOOT2);
        Self { core, fabric, lowest_stack: BOOT2, corner: options.corner, awake: [true; 2] }
    }

    pub fn is_in_bootloader(&self) -> bool {
        self.core.regs.pc() == ROM_BOOTLOADER
    }

    /// Runs one instruction and returns the cycles it takes.
    pub fn execute(&mut self, now: u64) -> u64 {
        self.fabric.now = now;
        let pc = self.core.regs.pc();
        let mut cycles = u64::from(self.core.step(&mut self.fabric));
        self.lowest_stack = self.lowest_stack.min(self.core.regs.r[13]);
        // The emulator gives a taken branch three cycles, and the Cortex-M0+ manual two.
        if cycles == 3 && self.corner == Corner::Fast && matches!(self.fabric.read16(pc) >> 12, 0xd | 0xe) {
            cycles = 2;
        }
        if std::mem::take(&mut self.fabric.stirred) {
            self.awake = [true; 2];
        }
        cycles.max(1) + std::mem::take(&mut self.fabric.waits)
    }

    pub fn is_quiet(&self) -> bool {
        self.awake == [false; 2]
    }

    pub fn set_inputs(&mut self, levels: u32) {
        let seen = self.fabric.pads.inputs(levels);
        if std::mem::replace(&mut self.fabric.bus.gpio_in, seen) != seen {
            self.awake = [true; 2];
        }
    }

    /// Runs the PIOs and the DMA for one cycle.
    pub fn tick(&mut self) -> Outputs {
        let bus = &mut self.fabric.bus;
        for (block, awake) in bus.pio.iter_mut().zip(&mut self.awake).filter(|(_, awake)| **awake) {
            let stalls = block.sm[0].stall_cycles();
            block.step(bus.gpio_in);
            *awake = block.sm_enabled_mask() > 1
                || (block.any_sm_enabled() && block.sm[0].stall_cycles() == stalls);
        }
        let channel = bus.dma_channel(0);
        let wanted = match channel.ctrl >> 15 & 0x3f {
            0 => bus.pio[0].tx_dreq(0),
            4 => bus.pio[0].rx_dreq(0),
            _ => true,
        };
        if channel.busy && wanted {
            bus.tick_dma();
            bus.pending_cache_invalidations.clear();
            self.awake[0] = true;
        }
        self.fabric.pads.outputs(bus)
    }
}
