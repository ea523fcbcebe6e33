"""How fast Spike's and gem5's logs are read, against the release. Exits with 1 if a target is missed."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import print_header, print_row
from revision import ROOT, exported

sys.path.append(str(ROOT / "tests"))
from simulated_logs import KINDS, log

RELEASE, LEAST_RATIO = "61e52b6", 5
INSTRUCTIONS = dict(zip(KINDS, (700_000, 1_000_000, 700_000, 300_000), strict=True))
FUNCTIONS, TRAP_SHARE = 100, 1e-4  # about 1,800 distinct instructions, and a trap in every 27,000
# By the released names. A short log of each kind comes first, which loads or compiles the kernels.
READER = """
import hashlib, json, sys, time
from emulator.readers.text.recognise import open_text_trace
from emulator.readers.streams import ByteStream
from emulator.memory import reuse_memory
reuse_memory()
for path in sys.argv[1:]:
    list(open_text_trace(ByteStream(path + ".short")).blocks())
    started = time.process_time()
    blocks = list(open_text_trace(ByteStream(path)).blocks())
    seconds, digest = time.process_time() - started, hashlib.sha256()
    for block in blocks:
        for rows in (block.instructions, block.addresses, block.details, *(block.recorded or ())):
            for column in [rows[name] for name in rows.dtype.names] if rows.dtype.names else [rows]:
                digest.update(column.tobytes())
    print(json.dumps([seconds, digest.hexdigest()]))
"""


def read(source: Path, logs: list[Path]) -> list[tuple[float, str]]:
    """For each, the CPU time from opening it to its last block, and a hash of the blocks."""
    command, environment = [sys.executable, "-c", READER, *logs], os.environ | {"PYTHONPATH": str(source)}
    done = subprocess.run(command, cwd=source, env=environment, stdout=subprocess.PIPE, check=True)
    return list(map(json.loads, done.stdout.splitlines()))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        logs = [Path(name) / kind for kind in KINDS]
        for path in logs:
            texts = log(path.name, INSTRUCTIONS[path.name], 0, FUNCTIONS, TRAP_SHARE)
            path.write_text("".join(texts))
            path.with_suffix(".short").write_text("".join(texts[:500]))
        release = exported(sys.argv[1] if len(sys.argv) > 1 else RELEASE, Path(name))
        results = zip(KINDS, read(release, logs), read(ROOT, logs), strict=True)
    print_header(
        "Log", "Instructions", "Now, CPU s", "Released, CPU s", "Ratio", "Target, at least", "Blocks"
    )
    met = []
    for kind, (then_s, then), (now_s, now) in results:
        met += [now == then, then_s >= LEAST_RATIO * now_s]
        times = f"{now_s:.2f}", f"{then_s:.2f}", f"{then_s / now_s:.1f}"
        target = f"{LEAST_RATIO}{'' if met[-1] else ' MISSED'}"
        print_row(
            kind, f"{INSTRUCTIONS[kind]:,}", *times, target, "identical" if now == then else "DIFFERENT"
        )
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
