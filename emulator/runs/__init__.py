"""Stored runs: a JSON manifest and Parquet parts with one row per window."""
