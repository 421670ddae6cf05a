//! The routine behind every copy of bytes that may be unaligned.
//!
//! The compiler's own takes ten cycles a byte, and the last bytes of a block are copied between the
//! end of one read and the start of the next. This takes five.

core::arch::global_asm!(
    ".section .text.__aeabi_memcpy, \"ax\"",
    ".global __aeabi_memcpy",
    ".thumb_func",
    "__aeabi_memcpy:",
    "   subs r2, #8",
    "   blo 2f",
    "1:",
    ".irp offset, 0, 1, 2, 3, 4, 5, 6, 7",
    "   ldrb r3, [r1, #\\offset]",
    "   strb r3, [r0, #\\offset]",
    ".endr",
    "   adds r0, #8",
    "   adds r1, #8",
    "   subs r2, #8",
    "   bhs 1b",
    "2: adds r2, #8",
    "   beq 4f",
    "3: subs r2, #1",
    "   ldrb r3, [r1, r2]",
    "   strb r3, [r0, r2]",
    "   bne 3b",
    "4: bx lr",
);
