"""The first-level TLB for data."""

from monitor.avf.caches.declaration import declare

STRUCTURE = declare("dtlb", "Data TLB (DTLB)", "the data TLB")
