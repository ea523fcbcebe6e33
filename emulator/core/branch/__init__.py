"""Branch prediction, for every core."""

# Each is the module of that name, with `new_counters`, `look_up` and `train` as in gshare.py.
DIRECTION_PREDICTORS = ("gshare",)
