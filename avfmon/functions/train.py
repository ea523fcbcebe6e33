"""avfmon.train"""

from avfmon.arguments import Count, PathName, PathNames, Settings, path, text, trace_names
from avfmon.calls import progress, public
from avfmon.changes import check_for_replays, chosen_machine
from avfmon.functions.replays import replay_options
from avfmon.results.result import Result, result
from emulator.replay.predictors import training
from emulator.studies.lab.subjects import subjects
from monitor.base.atomic import saving
from monitor.base.errors import InputError
from monitor.hardware.predictors.predictor_file import model_text


@public
def train(
    traces: PathNames,
    output: PathName,
    *,
    kind: str = "regression",
    warmup: Count = 0,
    instructions: Count | None = None,
    machine: PathName = "default",
    settings: Settings = None,
    seed: int = 0,
) -> Result:
    """Fit a predictor of the `kind` "regression" or "trees" to traces, and write it to `output`, as JSON.

    The result can be given as a predictor, for other traces.
    """
    names, target, kind = trace_names(traces), path(output), text(kind).lower()
    if target.suffix.lower() != ".json":
        raise InputError(f"{target}: a model is JSON, so the name must end in .json")
    if kind not in ("regression", "trees"):
        raise InputError(f"--kind {kind}: expected regression or trees")
    loaded = chosen_machine(machine, settings)
    check_for_replays(settings)
    how = replay_options(warmup=warmup, instructions=instructions, seed=seed)
    found, unopened = subjects(names)
    for error in unopened.values():
        raise InputError(error)
    with saving(target, *names) as file:
        examples, warnings = [], []
        for subject in found:
            with progress(subject.label) as advance:
                examples.append(training.examples(subject.name, loaded, how, advance))
            warnings += [f"{subject.label}: {warning}" for warning in examples[-1].warnings]
        file.write(
            model_text(
                training.train("trees" if kind == "trees" else "regression", loaded, examples)
            ).encode()
        )
    windows = sum(len(trace.cycles) for trace in examples)
    summary = {"output": str(target), "kind": kind, "traces": len(found), "windows": windows}
    return result("train", target.name, summary, warnings=warnings, path=target)
