"""Fits a calibration to campaigns, and scores it on programs that were left out."""
