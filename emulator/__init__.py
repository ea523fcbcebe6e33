"""Whatever moves: trace readers, the core, the replay and stored runs."""
