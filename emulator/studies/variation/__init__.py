"""The studies of `avfmon variation`."""
