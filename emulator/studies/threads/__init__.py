"""Hardware threads on one core, and the study of what they do to its life."""
