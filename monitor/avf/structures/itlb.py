"""The first-level TLB for code."""

from monitor.avf.caches.declaration import declare

STRUCTURE = declare("itlb", "Instruction TLB (ITLB)", "the instruction TLB")
