"""The second-level cache, for code and data."""

from monitor.avf.caches.declaration import declare

STRUCTURE = declare("l2", "Second-level cache (L2)", "the second-level cache")
