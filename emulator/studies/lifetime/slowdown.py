"""The slowdown of degraded cores, measured by replaying a run's trace on each. Only their timing is run."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import repeat

from emulator.core.settings import Microarchitecture
from emulator.core.trace_driven.core import Core
from emulator.replay.feed import feed
from emulator.replay.options import Options
from emulator.replay.reopening import options_of, reopen, trace_path
from emulator.runs.reader import Run
from emulator.runs.weighted import why_no_replay
from emulator.studies.lifetime.degraded import Slowdowns, degraded_sections, keep_slowdowns, kept_slowdowns
from emulator.workloads.opening import open_trace
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError
from monitor.base.progress import OnProgress, silent
from monitor.base.read_ahead import read_ahead
from monitor.lifetime.monte_carlo import usable_cores


class TraceMissingError(InputError):
    """The trace is no longer where the run found it."""


def measure_slowdowns(
    run: Run,
    wanted: Iterable[frozenset[str]],
    trace: str | None = None,
    instructions: int | None = None,
    on_progress: OnProgress = silent,
) -> Slowdowns:
    """For these sets of degraded groups. `trace` is where the trace is now. The run keeps them."""
    if cause := why_no_replay(run.manifest):
        raise TraceMissingError(f"{run.path}: {cause} to measure the slowdown of a degraded core")
    whole = run.summary["instructions"]
    manifest, length = run.manifest, min(whole, whole if instructions is None else instructions)
    options = replace(options_of(run), instructions=length)
    kept = kept_slowdowns(run)
    known = kept if kept and kept.instructions == length and not trace else Slowdowns(length, {}, [])
    if not (missing := [groups for groups in wanted if groups not in known.by_groups]):
        return known
    machines = [
        Microarchitecture.model_validate(degraded_sections(manifest["machine"], groups))
        for groups in (frozenset[str](), *missing)
    ]
    with closing(_reopen(run, trace, on_progress)) as opened:
        is_its_own = not trace or _is_the_runs(opened, run)
        base, *others = _cycles(opened, machines, options, on_progress)
        warnings = opened.check_so_far()
    if opened.is_timed:
        warnings.append(
            f"{opened.name} has recorded timing, but its slowdowns are those of the modelled core."
        )
    elif manifest.get("governor"):
        warnings.append(f"{run.path} was governed, but its slowdowns are those of the ungoverned core.")
    elif length == whole and run.state == "complete":
        is_its_own |= base == run.summary["cycles"]  # such as a converted copy
        if base != run.summary["cycles"]:
            warnings.append(
                f"{opened.name} now takes {base:,} cycles undegraded; the run took {run.summary['cycles']:,}."
            )
    if not is_its_own:
        warnings.append(
            f"{opened.name} may not be the trace that {run.path} replayed, so its slowdowns are not kept."
        )
    # A smaller core can by chance be a little faster, which no design should count on.
    measured = {groups: max(1.0, cycles / base) for groups, cycles in zip(missing, others, strict=True)}
    slowdowns = Slowdowns(length, known.by_groups | measured, warnings)
    if is_its_own and not (kept and kept.instructions > length):
        keep_slowdowns(run, slowdowns)
    return slowdowns


def _is_the_runs(trace: Trace, run: Run) -> bool:
    identity, facts = trace.identity(), run.manifest["trace"]
    if "checksum" in identity:
        return trace.has_checksum(facts.get("checksum"))
    return all(identity[key] == facts.get(key) for key in identity)


def _reopen(run: Run, given: str | None, on_progress: OnProgress) -> Trace:
    if given:
        options = options_of(run)
        return open_trace(given, options.seed, options.last_instruction, on_progress)
    if trace := reopen(run, on_progress):
        return trace
    path = trace_path(run)
    raise TraceMissingError(
        f"{run.path}: its trace {path} {'has changed' if path.is_file() else 'is not there'}; "
        "slowdowns are measured by replaying it, so say where it is with --trace"
    )


def _cycles(
    trace: Trace, machines: list[Microarchitecture], options: Options, on_progress: OnProgress
) -> list[int]:
    """The trace is read once, and each block goes to all cores."""
    cores, cycles, read = [Core(machine, trace.register_files) for machine in machines], [], 0
    blocks = read_ahead(feed(lambda: zip(trace.blocks(), repeat(None)), options))
    with ThreadPoolExecutor(usable_cores()) as pool, closing(blocks):
        for block, _ in blocks:
            if read < options.warmup:
                list(pool.map(Core.warm_up, cores, repeat(block)))
            else:
                cycles = [
                    int(rows["commit"][-1]) + 1 for rows in pool.map(Core.advance, cores, repeat(block))
                ]
            on_progress(f"replaying on {len(cores)} cores", read := read + len(block), block.fraction_read)
    if read != options.last_instruction:
        raise InputError(
            f"{trace.name}: it has {read:,} instructions, but the run replayed {options.last_instruction:,}"
        )
    return cycles
