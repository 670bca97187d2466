/* mps2-an386 and mps3-an547 both start from a table at 0, and have 4 MB of RAM at 0x21000000. */
SECTIONS {
  .vectors 0 : { KEEP(*(.vectors)) }
  .text 0x21000000 : { *(.text*) }
  .rodata : { *(.rodata*) }
  /DISCARD/ : { *(.ARM.exidx*) }
}
stack_top = 0x21400000;
