"""What some tests need beyond Python and make. Without it they skip, and skips.py says how to get it.

Put `@needs("yosys", "ngspice")` on a test, or call `require("cc")` in a test, a fixture or a helper.
As a script, this prints the Debian packages that are missing.
"""

import os
import shutil
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pytest

TESTS = Path(__file__).parent
_SHARED = TESTS.parents[1] / "shared"
SKIP_PREFIX = "needs "


class Need(NamedTuple):
    find: Callable[[], object]  # its path or version, or None
    remedy: str
    debian_packages: str = ""


def _program(name, debian_packages, find=None):
    return {name: Need(find or (lambda: shutil.which(name)), "sudo apt-get install", debian_packages)}


def _extra(name, distribution):
    def find():
        return next((each.version for each in metadata.distributions(name=distribution)), None)

    return {f"{name} extra": Need(find, f"make {name}")}


def _folder(name, variable, landmark):
    path = Path(os.environ.get(variable) or _SHARED / name).absolute()
    remedy = f"put it in ../shared/{name}, or set {variable} to the folder that holds {landmark}/"
    return {f"reference {name}": Need(lambda: path if (path / landmark).is_dir() else None, remedy)}


def _chromium():
    return os.environ.get("AVFMON_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")


NEEDS = {
    **_program("cc", "gcc libc6-dev"),
    **_program("chromium", "chromium", _chromium),
    **_program("iverilog", "iverilog"),
    **_program("ngspice", "ngspice"),
    **_program("qemu-riscv64", "qemu-user"),
    **_program("riscv64-linux-gnu-gcc", "gcc-riscv64-linux-gnu libc6-dev-riscv64-cross"),
    **_program("riscv64-linux-gnu-g++", "g++-riscv64-linux-gnu"),
    **_program("yosys", "yosys"),
    **_extra("circuit", "c4m-pdk-freepdk45"),
    **_extra("compiler", "ziglang"),
    **_folder("cases", "AVFMON_CASES", "programs"),
    **_folder("data", "AVFMON_DATA", "champsim"),
    "long tests": Need(lambda: os.environ.get("AVFMON_LONG"), "AVFMON_LONG=1 make test"),
}
CIRCUIT_FLOW = ("yosys", "iverilog", "ngspice", "circuit extra")


def lacking(names):
    return [name for name in names if not NEEDS[name].find()]


def _reason_to_skip(names):
    missing = lacking(names)
    return SKIP_PREFIX + ", ".join(missing) if missing else ""


def needs(*names):
    reason = _reason_to_skip(names)
    return pytest.mark.skipif(bool(reason), reason=reason)


long_test = needs("long tests")


def quick_first(count, cases):
    """For `parametrize`: the cases after the first `count` are long tests."""
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=[long_test] * (place >= count))
        for place, case in enumerate(cases)
    ]


def require(*names):
    """Skips the test unless all are there. Returns the path of the first, if it is a program or a folder."""
    if reason := _reason_to_skip(names):
        pytest.skip(reason, allow_module_level=True)
    return NEEDS[names[0]].find()


if __name__ == "__main__":
    print(*(need.debian_packages for need in NEEDS.values() if not need.find()))
