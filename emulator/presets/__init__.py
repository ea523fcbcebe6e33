"""Machine presets, each a list of differences from the default machine."""
