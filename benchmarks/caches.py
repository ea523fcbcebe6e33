"""What `run --structure all` costs. Exits with 1 if the target is missed.

python benchmarks/caches.py [ROUNDS]
"""

import sys
import tempfile

from measuring import AVFMON, compare, print_ratio_header, standard_traces

MOST_RATIO = 2


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 5
    gcc = next(path for path in standard_traces() if path.name.startswith("gcc"))
    cases = [("sort", "default"), ("sort", "champsim-tuned"), ("chase", "default"), (gcc, "champsim-stock")]
    print_ratio_header()
    met = []
    with tempfile.TemporaryDirectory() as runs:
        for trace, machine in cases:
            plain: list[object] = [*AVFMON, "run", trace, "--machine", machine, "--runs", runs]
            name = f"`{getattr(trace, 'name', trace).split('.')[0]}` on `{machine}`"
            met.append(compare(name, [*plain, "--structure", "all"], "without", plain, MOST_RATIO, rounds))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
