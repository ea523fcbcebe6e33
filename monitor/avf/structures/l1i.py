"""The first-level instruction cache, whose lines are never dirty."""

from monitor.avf.caches.declaration import declare

STRUCTURE = declare("l1i", "Instruction cache (L1I)", "the instruction cache")
