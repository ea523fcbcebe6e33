"""RV32GC and RV64GC: the one decoder that capture and the log readers share."""
