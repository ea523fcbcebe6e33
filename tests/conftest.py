import gc
import os
import signal
import subprocess
import sys

import pytest
from hypothesis import settings
from needs import TESTS, require

from monitor.base.allocator import reuse_memory

# For speed, as in the command.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000)
reuse_memory()
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every command that a test starts compiles its modules
# A background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

COMPILERS = {
    "glibc": ("riscv64-linux-gnu-gcc", ["riscv64-linux-gnu-gcc"]),
    "musl": (
        "compiler extra",
        [sys.executable, "-m", "ziglang", "cc", "-target", "riscv64-linux-musl", "-mcpu=baseline_rv64"],
    ),
}


def pytest_addoption(parser):
    parser.addoption("--rewrite-docs", action="store_true", help="put today's outputs into the manual")


@pytest.fixture(scope="session")
def data():
    return require("reference data")


@pytest.fixture(scope="session")
def cases():
    return require("reference cases")


@pytest.fixture(scope="session")
def shared_trace(data):
    return lambda name: next((data / "champsim").glob(f"{name}.champsimtrace.*"))


@pytest.fixture(scope="session", params=COMPILERS)
def suite(request, tmp_path_factory):
    """The programs in programs/linux/, as one executable."""
    need, compiler = COMPILERS[request.param]
    require(need)
    path = tmp_path_factory.mktemp(request.param) / "suite"
    sources = sorted((TESTS / "programs" / "linux").glob("*.c"))
    subprocess.run([*compiler, "-O2", "-w", "-static", *sources, "-lm", "-o", path], check=True)
    return str(path)


@pytest.fixture(autouse=True)
def _work_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
