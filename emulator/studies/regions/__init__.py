"""Representative regions of a long trace or program, and the weighting of their replays or of whole runs."""
