"""Trace readers: each turns one format into blocks of instructions."""
