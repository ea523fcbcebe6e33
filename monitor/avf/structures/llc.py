"""The third-level cache."""

from monitor.avf.caches.declaration import declare

STRUCTURE = declare("llc", "Last-level cache (LLC)", "the third-level cache")
