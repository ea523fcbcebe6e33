"""The arithmetic of the F and D extensions, in integers, for kernels. `execute.py` is the way in."""
