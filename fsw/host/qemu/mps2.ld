/* Arm's MPS2 board with the AN500 image. fsw/host/qemu/board.py has the rest of the map. */
MEMORY {
    /* A null pointer must fault, so the first kilobyte holds only the vectors. */
    VECTORS (r) : ORIGIN = 0, LENGTH = 1K
    CODE (rx) : ORIGIN = 1K, LENGTH = 4095K
    DATA (rw) : ORIGIN = 0x20020000, LENGTH = 128K
}

/* The stack is at the bottom of RAM, where an overflow faults and damages nothing. */
stack_bottom = 0x20000000;
stack_top = ORIGIN(DATA);

ENTRY(reset)
SECTIONS {
    .vectors : { KEEP(*(.vectors)) } > VECTORS
    .text : { *(.text*) } > CODE
    .rodata : { *(.rodata*) } > CODE
    .ARM.exidx : { *(.ARM.exidx*) } > CODE
    /* QEMU loads these in place, so nothing is copied at reset. */
    .data : { *(.data*) } > DATA
    .bss : { *(.bss*) *(COMMON) } > DATA
    end = .;
}
