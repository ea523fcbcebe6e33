"""Threshold-voltage variation: maps of Vt0, the heat that they bring, and the lives that follow."""
