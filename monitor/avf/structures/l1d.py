"""The first-level data cache, write-back or write-through."""

from monitor.avf.caches.declaration import declare

STRUCTURE = declare("l1d", "Data cache (L1D)", "the data cache")
