"""Branch prediction, for every core."""

# Each is the module of that name, with `new_counters`, `look_up` and `train` as in gshare.py.
# It may also have `new_words` and `folded_histories`, as in hashed_perceptron.py.
DIRECTION_PREDICTORS = (
    "gshare",
    "bimodal",
    "hashed_perceptron",
    "tage",
)
