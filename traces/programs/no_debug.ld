/* The C library comes with 1.6 MB of debugging data. Stripping would take the functions' names too. */
SECTIONS { /DISCARD/ : { *(.debug_*) } } INSERT AFTER .bss;
