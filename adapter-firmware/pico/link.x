/* Everything runs from RAM, so that no deadline depends on the flash cache. */
MEMORY {
  FLASH : ORIGIN = 0x10000000, LENGTH = 2048K
  RAM   : ORIGIN = 0x20000000, LENGTH = 264K
}

ENTRY(reset)

SECTIONS {
  .boot2 : { KEEP(*(.boot2)) } > FLASH
  .start : { KEEP(*(.start)) } > FLASH

  /* First, where its alignment costs nothing. */
  .ring (NOLOAD) : { *(.bss.ring) } > RAM

  .image : ALIGN(256) {
    image_start = .;
    KEEP(*(.vectors))
    *(.text .text.* .rodata .rodata.* .data .data.*)
    . = ALIGN(4);
    image_end = .;
  } > RAM AT > FLASH
  image_source = LOADADDR(.image);

  .bss (NOLOAD) : {
    *(.bss .bss.*)
    . = ALIGN(4);
    bss_end = .;
  } > RAM

  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab.*) }
}

ram_start = ORIGIN(RAM);
stack_top = ORIGIN(RAM) + LENGTH(RAM);
ASSERT(ADDR(.start) == 0x10000100, "the second-stage loader jumps through 0x10000100");
ASSERT(stack_top - bss_end >= 14K, "too little room for the stack");
