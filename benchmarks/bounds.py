"""Replays arbitrary traces on arbitrary machines, with the kernels' bounds checked. Exits with 1 on a fault.

Checked kernels are compiled anew, which takes too long for the test suite.
"""

import os
import subprocess
import sys
from pathlib import Path

FUZZ_TESTS = Path(__file__).parents[1] / "tests" / "emulator" / "workloads" / "test_trace_fuzz.py"

if __name__ == "__main__":
    environment = {"AVFMON_FUZZ_ROUNDS": "500", **os.environ, "NUMBA_BOUNDSCHECK": "1"}
    sys.exit(subprocess.call([sys.executable, "-m", "pytest", "-q", FUZZ_TESTS], env=environment))
