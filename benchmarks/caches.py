"""What `run --structure all` costs, in CPU time of all threads. Exits with 1 if the target is missed.

python benchmarks/caches.py [ROUNDS]
"""

import resource
import sys
import tempfile

from measuring import AVFMON, Cost, measure, print_ratio, print_ratio_header, standard_traces

MOST_RATIO = 2


def cpu_cost(*arguments: object) -> Cost:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_mib, after = measure(*arguments).peak_mib, resource.getrusage(resource.RUSAGE_CHILDREN)
    return Cost(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, peak_mib)


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 3  # the first may compile
    gcc = next(path for path in standard_traces() if path.name.startswith("gcc"))
    print_ratio_header()
    met = []
    with tempfile.TemporaryDirectory() as runs:
        for trace, machine in (("sort", "default"), (gcc, "champsim-stock"), ("chase", "default")):
            plain = [*AVFMON, "run", trace, "--machine", machine, "--runs", runs]
            ours, theirs = (
                min(cpu_cost(*plain, *more) for _ in range(rounds)) for more in (["--structure", "all"], [])
            )
            name = f"`{getattr(trace, 'name', trace).split('.')[0]}` on `{machine}`"
            met.append(print_ratio(name, ours, "without", theirs, MOST_RATIO))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
