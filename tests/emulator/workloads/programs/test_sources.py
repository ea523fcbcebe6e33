import json
import subprocess
from pathlib import Path

import pytest
from needs import TESTS, needs, require
from riscv import EXIT, elf

import avfmon
from avfmon.cli import run_command
from emulator.machine import load_machine
from emulator.studies.injection import campaign_files
from emulator.studies.injection.trials import Experiment
from emulator.workloads.programs.demangling import readable_names
from emulator.workloads.programs.program import load_program

OLD_MAIN = r"""
#include <stdio.h>
#include "factor.h"
int shared;
char *getenv();
main(count, words) char **words; {
    shared = atoi(getenv("START"));
    printf("%d", scaled(FACTOR + EXTRA));
    while (*++words) printf(" %s", *words);
    return 0;
}
"""
OLD_LIBRARY = "#include <math.h>\nint shared;\nscaled(x) { if (!x) return; return x * sqrt(shared); }\n"


@needs("compiler extra")
def test_old_c_in_several_files_gets_its_flags_environment_and_arguments(capsys):
    Path("include").mkdir()
    files = {"main.c": OLD_MAIN, "lib.c": OLD_LIBRARY, "include/factor.h": "#define FACTOR 5", "data.c": "?"}
    for name, text in files.items():
        Path(name).write_text(text)
    flags = ("--cflag=-I include -DEXTRA=2", "--cflag", "-lm", "--env", "START=1", "--env", "START=36")
    flags += ("--cflag=-march=rv64gc",)
    words = ("main.c", "lib.c", "data.c", "--read", "data.c", *flags, "-o", "out", "--json")
    assert run_command(["capture", *words, "--", "lib.c"]) == 0
    assert json.loads(capsys.readouterr().out)["stdout"] == "42 data.c lib.c"


@needs("compiler extra")
def test_another_march_is_refused_with_what_to_do():
    Path("a.c").write_text("int main() {}")
    with pytest.raises(avfmon.InputError, match=r"rv64gc_zbb.*only RV64GC, so leave out -march"):
        avfmon.capture("a.c", "out", cflags="-march=rv64gc_zbb")


def test_cpp_functions_have_their_own_names():
    Path("a.cc").write_text(
        "namespace demo { template <class T> T total(T n) { return n + 1; } }\n"
        'extern "C" void _start() { demo::total<long>(1); asm("li a0, 0; li a7, 93; ecall"); }'
    )
    subprocess.run([require("riscv64-linux-gnu-g++"), "-static", "-nostdlib", "a.cc", "-o", "a"], check=True)
    assert sorted(load_program("a").executable.functions) == ["", "_start", "demo::total<long>"]
    assert avfmon.capture("a", "out", from_function="demo::total<long>").summary["skipped_instructions"] > 0


def test_only_overloads_keep_their_parameters():
    names = {
        "main": "main",
        "_Z1fi": "f(int)",
        "_Z1fd": "f(double)",
        "_Z1gi.cold": "g.cold",
        "_ZNK1A3getEv": "A::get",
        "_ZN1AclEi": "A::operator()",
        "_ZN12_GLOBAL__N_11hEPFviE": "(anonymous namespace)::h",
        "_Z3maxIjET_S0_": "max<unsigned int>",
        "_Znonsense": "_Znonsense",
    }
    assert readable_names(names) == names


def test_a_stored_campaign_keeps_the_environment():
    Path("a").write_bytes(elf(EXIT))
    old = campaign_files.read_campaign(TESTS / "stored/campaign-format-1")
    plain, other = (
        Experiment(load_program("a", environment=given), load_machine(), 3, 1, False)
        for given in ([], ["A=1"])
    )
    Path("stored").mkdir()
    campaign_files.write_campaign(other, old.faults, 0, Path("stored"))
    assert campaign_files.read_campaign(Path("stored")).experiment.program.environment == ("A=1",)
    assert old.experiment.program.environment == ()
    assert campaign_files.fingerprint(plain) != campaign_files.fingerprint(other)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"env": "HOME"}, "expected NAME=VALUE"), ({"cflags": "-O3"}, "^a: only C, .* go with --cflag")],
)
def test_what_cannot_apply_is_refused(options, message):
    Path("a").write_bytes(elf(EXIT))
    with pytest.raises(avfmon.InputError, match=message):
        avfmon.capture("a", "out", **options)
