"""The models: vulnerability, monitors, heat, aging and lifetime."""
