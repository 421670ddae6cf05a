//! From reset to `main`, and what happens after a fault.

use core::{arch::global_asm, panic::PanicInfo};

use crate::gpio;

/// The plainest loader: it suits any flash chip, and leaves it ready for the next command.
#[unsafe(link_section = ".boot2")]
#[used]
static BOOT2: [u8; 256] = rp2040_boot2::BOOT_LOADER_GENERIC_03H;

// Clears RAM, copies the program into it and moves the vector table there. No interrupt is ever
// enabled, so the table ends at HardFault.
global_asm!(
    ".section .start, \"ax\"",
    ".word stack_top, reset, 3f + 1, 3f + 1",
    ".global reset",
    ".thumb_func",
    "reset:",
    "   ldr r0, =ram_start",
    "   ldr r1, =bss_end",
    "   movs r3, #0",
    "1: stm r0!, {{r3}}",
    "   cmp r0, r1",
    "   bne 1b",
    "   ldr r0, =image_start",
    "   ldr r1, =image_end",
    "   ldr r2, =image_source",
    "2: ldm r2!, {{r3}}",
    "   stm r0!, {{r3}}",
    "   cmp r0, r1",
    "   bne 2b",
    "   ldr r0, =image_start",
    "   ldr r1, ={vtor}",
    "   str r0, [r1]",
    "   ldr r0, ={main}",
    "   bx r0",
    "3: b 3b",
    ".ltorg",
    ".section .vectors, \"a\"",
    ".word stack_top, reset, {fault}, {fault}",
    vtor = const 0xe000_ed08_u32,
    main = sym crate::main,
    fault = sym fault,
);

/// Releases the cable and waits for the watchdog.
extern "C" fn fault() -> ! {
    loop {
        gpio::disable_drivers();
    }
}

#[panic_handler]
fn panic(_: &PanicInfo<'_>) -> ! {
    cortex_m::asm::udf()
}
