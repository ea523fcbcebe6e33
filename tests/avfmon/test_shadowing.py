"""A user's own monitor, emulator or dashboard is named, and never run."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from needs import TESTS

from emulator.replay.predictors.sources import choose
from monitor.base.errors import InputError
from monitor.base.input_warnings import InputWarning

NAMES = ("monitor", "emulator", "dashboard")
PREDICTOR = "import avfmon\nclass Mine(avfmon.Predictor):\n    def estimate(self, window): return 0.5\n"
every_kind = pytest.mark.parametrize(
    "file", [f"{name}{end}" for name in NAMES for end in (".py", "/__init__.py")]
)


def users_own(file):
    """Returns what is to be renamed."""
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text("open('it ran', 'w').close()\n")
    return Path(Path(file).parts[0]).absolute()


def python(*arguments):
    environment = os.environ | {"PYTHONPATH": str(TESTS.parent)}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


def assert_told(done, place, status):
    [line] = done.stderr.splitlines()
    assert line.startswith(f"avfmon: rename {place}: ")
    assert done.returncode == status
    assert not Path("it ran").exists()


@every_kind
def test_in_the_working_folder_of_the_command(file):
    place = users_own(file)
    assert_told(python("-m", "avfmon", "workloads"), place, 2)


@every_kind
def test_beside_a_script(file):
    place = users_own(file)
    Path("script.py").write_text("import avfmon\n")
    assert_told(python("script.py"), place, 0 if "dashboard" in file else 1)


def test_a_script_may_import_its_own_dashboard_and_avfmon_may_not():
    users_own("dashboard.py")
    done = python("-c", "import avfmon; exec('import dashboard.report', {'__name__': 'avfmon.api'})")
    assert (done.returncode, "Traceback" in done.stderr, Path("it ran").exists()) == (1, False, False)
    assert python("-c", "import avfmon, dashboard").returncode == 0
    assert Path("it ran").exists()


def test_a_folder_of_data_is_no_package():
    Path("monitor").mkdir()
    assert python("-c", "import avfmon").stderr == ""


@every_kind
@pytest.mark.parametrize("imports", ["from {} import helper\n", "import between\n"])
def test_beside_a_predictor_that_imports_it(file, imports):
    place = users_own(file)
    Path("between.py").write_text(f"import {place.stem}\n")
    Path("mine.py").write_text(imports.format(place.stem) + PREDICTOR)
    with pytest.raises(InputError) as refusal:
        choose(["mine.py"])
    assert str(refusal.value).startswith(f"rename {place}: ")
    assert not Path("it ran").exists()


def test_a_predictor_that_does_not_import_it_still_loads():
    users_own("monitor.py")
    Path("mine.py").write_text(PREDICTOR)
    with pytest.warns(InputWarning, match=r"rename .*monitor\.py"):
        assert [source.name for source in choose(["mine.py"])] == ["mine"]


@pytest.mark.filterwarnings("error")
def test_a_predictor_may_itself_be_called_monitor():
    Path("monitor.py").write_text(PREDICTOR)
    assert [source.name for source in choose(["monitor.py"])] == ["monitor"]
