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
from emulator.workloads.programs.compiler_flags import Flags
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


@needs("compiler extra")
def test_c_and_assembly_build_as_with_gcc():
    """One base name twice, its own `times` and `getline`, and flags that would make that an error."""
    files = {
        "a/part.c": "#include <stdio.h>\n#include <sys/times.h>\n#include <omp.h>\nextern int times();\n"
        "static getline(n) { return n + 1; }\n"
        'main() { struct tms t; times(&t); printf("%d", doubled(plus_3(getline(omp_get_max_threads())))); }',
        "b/part.c": "doubled(x) { return 2 * x; }",
        "part.s": "# if this were preprocessed, it would fail\n.globl plus_3\nplus_3: addi a0, a0, 3\nret\n",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    summary = avfmon.capture(list(files), "out", cflags="-O0 -Wall -Werror -std=c++11 -l m").summary
    assert summary["stdout"] == "10"
    assert "Its own declaration of times, getline replaces" in summary["warnings"][0]


@needs("compiler extra")
def test_each_level_of_optimisation_is_its_own():
    """Zig alone takes -O1 and -O3 for -O2."""
    Path("a.c").write_text(
        "volatile int seen; int cells[9]; int main(int n, char **words) { int sum = 0;"
        "for (int i = 1; i < n; i++) cells[i] += cells[i - 1];"  # -O2 keeps the last in a register
        "for (int i = 0; i < 99 * n; i++) if (n & 8) sum += seen; else seen = i; return sum + cells[n]; }"
    )
    built = [load_program("a.c", compiler_flags=[f"-O{level}"]).executable for level in "123"]
    assert len({b"".join(segment.content for segment in each.segments) for each in built}) == 3


def test_each_language_gets_its_own_standard_and_the_linker_its_own_flags():
    flags = Flags(["-std=gnu89 -std=c++11 -I", "my include", "-L lib -lgomp -lz -O3", "libown.a", "more.c"])
    c, cpp = (flags.to_compile(language, ["c", "c++"]) for language in ("c", "c++"))
    assert [word for word in c + cpp if word.startswith("-std")] == ["-std=gnu89", "-std=c++11"]
    assert c[c.index("-I") + 1] == "my include"
    assert flags.to_link()[-4:] == ["-L", "lib", "-lz", "libown.a"]
    assert not {"-lz", "libown.a"} & set(c)
    assert (flags.sources, flags.asks_for_openmp, "-O3" in flags.to_link()) == ([Path("more.c")], True, False)


@pytest.mark.parametrize("option", ["--skip=5", "--from", "--instructions"])
def test_inject_says_why_it_takes_no_part(option, capsys):
    assert run_command(["inject", "queens", option, "5"]) == 2
    assert "is for capture: inject runs the whole program" in capsys.readouterr().err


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
