"""avfmon.regions"""

from collections.abc import Iterable, Mapping
from contextlib import closing

from avfmon.arguments import (
    Count,
    Names,
    PathName,
    PathNames,
    count,
    optional_count,
    optional_text,
    path,
    texts,
)
from avfmon.calls import progress, public
from avfmon.functions.programs import chosen_program, program_files
from avfmon.results.result import Result, result
from avfmon.results.tables import table
from emulator.workloads.programs import MOST_INSTRUCTIONS
from monitor.base.atomic import saving
from monitor.base.errors import InputError

_SHORTEST, _LONGEST = 1000, 10**12


@public
def regions(
    trace: PathNames,
    output: PathName,
    *,
    interval: Count | None = None,
    clusters: Count | None = None,
    warmup: Count | None = None,
    instructions: Count | None = None,
    seed: int = 0,
    arguments: str | Iterable[object] | None = None,
    stdin: PathName | None = None,
    read: PathNames | None = None,
    write: PathNames | None = None,
    live_memory: bool = False,
    cflags: Names = None,
    env: Mapping[str, object] | Names = None,
) -> Result:
    """Choose the regions that stand for a trace or a program, and write them to `output` for `run`.

    Intervals of `interval` instructions are grouped into `clusters`, and each group's region gets a `warmup`.
    By default these take a tenth of it all. `instructions` looks only at so many, from a trace's start.
    A program is given as to `capture`, and so are the keywords from `arguments` on.
    """
    from emulator.studies.lab.programs import is_program_file
    from emulator.studies.regions import choosing
    from emulator.studies.regions.regions_file import MOST_REGIONS, write_regions
    from emulator.workloads.opening import open_trace

    (name, *sources), target, source = program_files(trace), path(output), optional_text(stdin)
    request = choosing.Request(
        optional_count("--interval", interval, _SHORTEST, _LONGEST),
        optional_count("--clusters", clusters, 1, MOST_REGIONS),
        optional_count("--warmup", warmup, 0, _LONGEST),
        optional_count("--instructions", instructions, 1, _LONGEST),
        count("--seed", seed, 0, _LONGEST),
    )
    words, readable, writable, flags, variables = map(texts, (arguments, read, write, cflags, env))
    inputs = [name, *sources, *filter(None, [source]), *readable]
    with progress(name) as advance, saving(target, *inputs) as file:
        if is_program_file(name):
            from emulator.studies.regions.stored_programs import stored

            if request.instructions:
                raise InputError(f"{name}: --instructions is for traces; a program is run to its exit")
            program = chosen_program(
                name, words, source, readable, writable, MOST_INSTRUCTIONS, "ref", live_memory,
                sources, flags, variables,
            )  # fmt: skip
            found = choosing.regions_of_program(program, stored(program, inputs), request, advance)
        else:
            with closing(open_trace(name, request.seed, request.instructions, advance)) as opened:
                if any((inputs[1:], words, writable, flags, variables, live_memory)):
                    raise InputError(f"{name}: give one trace; arguments and inputs are for a program's file")
                found = choosing.regions_of_trace(opened, request, advance)
        write_regions(found, file)
    share, warnings = found.replayed_instructions / found.instructions, list(found.warnings)
    if share > choosing.BUDGET and not (request.clusters or request.warmup):
        warnings.append(
            f"Its {found.instructions:,} instructions are few for intervals of {found.interval:,}, so the "
            f"regions and their warm-ups make {share:.0%} of them."
        )
    chosen = [
        each.model_dump(include={"first", "instructions", "warmup", "weight"}) for each in found.regions
    ]
    summary = {
        "trace": found.trace,
        "output": str(target),
        "instructions": found.instructions,
        "interval": found.interval,
        "replayed_instructions": found.replayed_instructions,
        "regions": chosen,
        "warnings": warnings,
    }
    return result("regions", found.trace, summary, [table("regions", "Regions", chosen)], path=target)
