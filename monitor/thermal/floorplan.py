"""Rectangles on a die."""

import math
from typing import NamedTuple


class Rectangle(NamedTuple):
    width_m: float
    height_m: float
    left_m: float
    bottom_m: float


def tile_in_rows(rows: list[dict[str, float]], width_mm: float) -> dict[str, Rectangle]:
    """Fill a die of this width from the bottom up. Each row maps its blocks to their areas in mm²."""
    floorplan, bottom_mm = {}, 0.0
    for row in rows:
        height_mm, left_mm = math.fsum(row.values()) / width_mm, 0.0
        for name, area_mm2 in row.items():
            sides_mm = (area_mm2 / height_mm, height_mm, left_mm, bottom_mm)
            floorplan[name] = Rectangle(*(side / 1000 for side in sides_mm))
            left_mm += area_mm2 / height_mm
        bottom_mm += height_mm
    return floorplan
