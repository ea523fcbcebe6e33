"""Lifetime and design studies of stored runs, floorplans and tables."""
