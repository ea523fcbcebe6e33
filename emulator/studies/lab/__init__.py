"""What comparisons and sweeps share: their points, and how those are checked, run and kept."""
