"""Speed and memory, as ratios to baselines measured in the same run. Exits with 1 if a target is missed."""

import sys
import tempfile
from pathlib import Path

from measuring import (
    AVFMON,
    TRACES,
    compare,
    measure,
    print_ratio,
    print_ratio_header,
    print_row,
    standard_traces,
    take_turns,
)

from emulator.workloads.opening import open_trace

INSTRUCTIONS = 100_000_000
MOST_RATIO, AIMED_RATIO = 2.0, 1.5  # of a replay from xz to the best decompression

# Freeing one large buffer first makes the allocator reuse memory, which can speed this up several times.
DECOMPRESS = """
import lzma, sys
bytearray(1 << 24)
with lzma.open(sys.argv[1]) as stream:
    for _ in range(int(sys.argv[2]) * 64 >> 20):
        stream.read(1 << 20)
"""
XZ_PIPE = """
import subprocess, sys
xz = subprocess.Popen(["xz", "-dc", sys.argv[1]], stdout=subprocess.PIPE)
head = ["head", "-c", str(64 * int(sys.argv[2]))]
subprocess.run(head, stdin=xz.stdout, stdout=subprocess.DEVNULL, check=True)
xz.kill()
"""
EMPTY_HOOK = """
import unicorn
from emulator.workloads.programs.guest import Guest
from emulator.workloads.bundled import workload_program
guest = Guest(workload_program("sort", "ref"))
guest.uc.hook_add(unicorn.UC_HOOK_CODE, lambda uc, address, size, data: None)
guest.run()
"""


def long_program(folder: Path) -> bool:
    source, trace = Path(__file__).with_name("long_program.c"), folder / "long.trace"
    measure(*AVFMON, "capture", source, "-o", trace)  # the first compilation builds the C library
    capture, analysis = measure(*AVFMON, "capture", source, "-o", trace), measure(*AVFMON, "pvf", trace)
    instructions = sum(map(len, open_trace(str(trace)).blocks()))
    print(
        f"\n{instructions / 1e6:.0f} M instructions over 64 MiB of data are captured in "
        f"{capture.seconds:.1f} s and {capture.peak_mib:.0f} MiB, and analysed in "
        f"{analysis.seconds:.1f} s and {analysis.peak_mib:.0f} MiB (target: 2 GiB)."
    )
    return instructions >= INSTRUCTIONS and max(capture.peak_mib, analysis.peak_mib) < 2048


def long_replays(run: list[object], folder: Path) -> list[bool]:
    server, converted = TRACES / "server_002.champsimtrace.xz", folder / "server.trace"
    measure(*AVFMON, "convert", server, "-o", converted)
    whole = ["--instructions", INSTRUCTIONS]
    packed, own, tenth, memory_bound, in_python, piped = take_turns(
        [*run, server, *whole],
        [*run, converted, *whole],
        [*run, server, "--instructions", INSTRUCTIONS // 10],
        [*run, TRACES / "gcc_002.champsimtrace.xz", "--repeat", 23, *whole],
        ["-c", DECOMPRESS, server, INSTRUCTIONS],
        ["-c", XZ_PIPE, server, INSTRUCTIONS],
        rounds=3,
    )
    name, own_name = "100 M instructions of `server_002`", "The same from avfmon's format"
    best = f"only decompressing them, at best (the aim is {AIMED_RATIO}×)"
    met = [
        print_ratio(name, packed, best, in_python, MOST_RATIO),
        print_ratio(own_name, own, "the same", in_python, 1),
        print_ratio(name, packed, "`xz -dc` into `head -c`", piped, AIMED_RATIO),
        print_ratio(own_name, own, "the same", piped, 1),
        print_ratio("100 M of `gcc_002`, repeated", memory_bound, "`server_002`", packed, 3),
        print_ratio("100 M of `server_002`", packed, "10 M", tenth, 10.5),
    ]
    growth = packed.peak_mib / tenth.peak_mib
    print_row(
        "The same, in memory", f"{packed.peak_mib:.0f} MiB", f"{tenth.peak_mib:.0f} MiB", f"{growth:.2f}", 1.2
    )
    return [*met, growth <= 1.2]


def main() -> None:
    standard_traces()  # says what to do if they are missing
    with tempfile.TemporaryDirectory() as folder:
        run: list[object] = [*AVFMON, "run", "--runs", folder]
        print_ratio_header()
        met = [
            *long_replays(run, Path(folder)),
            compare(
                "Replaying `hello`",
                [*run, TRACES / "hello.champsimtrace.gz"],
                "importing Numba, SciPy and PyArrow",
                ["-c", "import numba, scipy, pyarrow"],
                3,
            ),
            *(
                compare(
                    f"`{trace.name.split('.')[0]}` on `champsim-tuned`",
                    [*run, trace, "--instructions", 20_000_000, "--repeat", 5, "--machine", "champsim-tuned"],
                    "the default machine",
                    [*run, trace, "--instructions", 20_000_000, "--repeat", 5],
                    2,
                    rounds=3,
                )
                for trace in (TRACES / f"{name}.champsimtrace.xz" for name in ("server_002", "gcc_002"))
            ),
            compare(
                "Capturing `sort`",
                [*AVFMON, "capture", "sort", "-o", Path(folder) / "sort.trace"],
                "Unicorn with an empty Python hook",
                ["-c", EMPTY_HOOK],
                0.25,
            ),
            long_program(Path(folder)),
        ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
