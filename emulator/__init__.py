"""Whatever moves: trace readers, the core, the replay and stored runs."""

import monitor  # noqa: F401  (it serves this package's released paths too)
