/* A panic aborts, so nothing reads the unwinding tables that the standard and C libraries bring. */
SECTIONS { /DISCARD/ : { *(.eh_frame) *(.gcc_except_table .gcc_except_table.*) } } INSERT AFTER .text;
