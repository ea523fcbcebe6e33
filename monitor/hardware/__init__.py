"""What a chip would hold: HMUs, the ACU, the PVS, predictors and the aging monitor."""
