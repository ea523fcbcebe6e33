import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from emulator.memory import reuse_memory

# For speed, as in the command.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000)
reuse_memory()
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every command that a test starts compiles its modules
# A background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

DATA = Path(os.environ.get("AVFMON_DATA", Path(__file__).parents[2] / "shared" / "data"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not (DATA / "champsim").is_dir():
        pytest.skip(f"no reference data in {DATA}; set AVFMON_DATA to its folder")
    return DATA


@pytest.fixture(scope="session")
def shared_trace(data):
    return lambda name: next((data / "champsim").glob(f"{name}.champsimtrace.*"))


@pytest.fixture(autouse=True)
def _work_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI allows no skip: {report.longrepr}"
    return report
