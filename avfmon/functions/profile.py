"""avfmon.profile"""

from contextlib import closing

from avfmon.arguments import Count, PathName, count, optional_count, optional_number, path, text
from avfmon.calls import progress, public
from avfmon.results.result import Result, result
from avfmon.results.tables import bars, table
from emulator.workloads.opening import open_trace
from emulator.workloads.profiling import write_profile
from monitor.base.atomic import saving
from monitor.base.errors import InputError


@public
def profile(
    trace: PathName,
    output: PathName,
    *,
    threshold: float | None = None,
    shortest: Count | None = None,
    seed: int = 0,
) -> Result:
    """Make a PVS profile from a training trace. The result can be given as `run`'s `pvs`.

    It skips changes below `threshold` (0.03), and functions whose calls are shorter than `shortest`
    instructions (10,000). The table is `functions`.
    """
    name, target, seed = text(trace), path(output), count("--seed", seed)
    threshold, shortest = optional_number("--threshold", threshold), optional_count("--shortest", shortest)
    if threshold is not None and not 0 <= threshold <= 1:
        raise InputError(f"--threshold {threshold:g}: it must be a fraction from 0 to 1")
    with (
        progress(name) as advance,
        closing(open_trace(name, seed, None, advance)) as opened,
        saving(target, name) as file,
    ):
        training = write_profile(opened, file, advance, threshold, shortest)
    made, warnings = training.profile, list(opened.warnings)
    if len(opened.functions) == 1:
        warnings.append("The trace names no functions, so the profile has one set of values for all of it.")
    summary = {
        "output": str(target),
        "instructions": made.training_instructions,
        "start": made.start._asdict(),
        "functions": {function: values._asdict() for function, values in made.functions.items()},
        "skipped": [function for function in training.own if function and function not in made.functions],
        "merged": training.merged,
        "memory_ops_per_million": 1e6 * training.memory_ops / made.training_instructions,
        "maskable": {
            "start": made.maskable_values(None)._asdict(),
            "functions": {function: made.maskable_values(function)._asdict() for function in made.functions},
            "memory_ops_per_million": 1e6 * training.maskable_memory_ops / made.training_instructions,
        },
        "warnings": warnings,
    }
    records = (
        {"function": key or "(all)", **made.values(key)._asdict(), **made.maskable_values(key)._asdict()}
        for key in (None, *made.functions)
    )
    shares = table("functions", "Live shares", records, **dict.fromkeys(made.start._fields, ".1%"))
    chart = bars(shares, made.start._fields, "Live share", True)
    return result("profile", opened.name, summary, [shares], [chart], path=target)
