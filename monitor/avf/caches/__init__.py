"""ACE analysis of caches and TLBs. docs/caches.md gives its rules."""
