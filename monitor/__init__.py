"""The models: vulnerability, monitors, heat, aging and lifetime."""

from monitor.base.released import serve_released_paths

serve_released_paths()
