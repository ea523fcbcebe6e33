"""The second-level TLB, for code and data."""

from monitor.avf.caches.declaration import declare

STRUCTURE = declare("stlb", "Second-level TLB (STLB)", "the second-level TLB")
