"""The array type, without `monitor.base.jit`: importing Numba takes longer than solving most floorplans."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
