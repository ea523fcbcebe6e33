"""avfmon.inject"""

from collections.abc import Iterable

from avfmon.arguments import Count, PathName, PathNames, count, optional_text, text, texts
from avfmon.calls import progress, public
from avfmon.functions.programs import chosen_program
from avfmon.results.result import Result, result
from avfmon.results.tables import bars, table
from emulator.workloads.programs import MOST_INSTRUCTIONS


@public
def inject(
    program: PathName,
    *,
    arguments: str | Iterable[object] | None = None,
    faults: Count = 1000,
    registers: str = "int",
    stdin: PathName | None = None,
    read: PathNames | None = None,
    write: PathNames | None = None,
    max_instructions: Count = MOST_INSTRUCTIONS,
    seed: int = 0,
    live_memory: bool = False,
) -> Result:
    """Flip one register bit in each of `faults` runs, and check the analysis against the outcomes.

    `registers` is "int" or "fp". The program is given as for `capture`, but a workload runs its train
    input unless it is named as in "sort:ref". The table is `outcomes`.
    """
    name, most = text(program), count("--max-instructions", max_instructions)
    faults, seed = count("--faults", faults, None), count("--seed", seed)
    with progress(name) as advance:
        from emulator.studies.injection import architectural

        loaded = chosen_program(
            name,
            texts(arguments),
            optional_text(stdin),
            texts(read),
            texts(write),
            most,
            "train",
            live_memory,
        )
        summary = architectural.inject(loaded, faults, seed, text(registers).lower(), advance)
    records = ({"outcome": key, "faults": n, "share": n / faults} for key, n in summary["outcomes"].items())
    outcomes = table("outcomes", "Outcomes of the faults", records, share=".1%")
    return result("inject", name, summary, [outcomes], [bars(outcomes, ["share"], "Share of faults", True)])
