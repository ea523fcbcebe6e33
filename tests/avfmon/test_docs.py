"""The manual's examples run in order, in one folder per page.

Each command is parsed as it stands. Those in LESS_WORK then run with fewer instructions, dies, trials,
cycles, faults or workers than it asks for.
"""

import glob
import re
import shlex
import subprocess
import urllib.request
from pathlib import Path

import pytest
from builders import AVFMON, json_of
from needs import CIRCUIT_FLOW, TESTS, require
from typer.main import get_command

from avfmon.cli import COMMANDS, app
from emulator.machine import load_machine
from emulator.studies.circuit.models.library import DATA as CIRCUITS
from emulator.workloads.files.profile_file import read_profile

ROOT = TESTS.parent
PARSERS = get_command(app).commands
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SET_UP = ("make", "source", "sudo", "pip")  # .ci/run and .ci/check-install do these
ECHO = "#include <stdio.h>\nint main(int count, char **words) { return puts(words[count - 1]) < 0; }\n"
# What stands in for the reader's own files: reference data, a file of ours, or text.
REFERENCE_FILES = {
    "gcc.champsimtrace.xz": "champsim/gcc_001.champsimtrace.xz",
    "ev6.flp": "hotspot/ev6-gcc/floorplan.flp",
    "gcc.ptrace": "hotspot/ev6-gcc/power.ptrace",
    "hotspot.config": "hotspot/ev6-gcc/hotspot.config",
    "mcpat.txt": "mcpat/xeon.txt",
    "m5out/stats.txt": "gem5-stats/netperf-two-dumps.stats.txt",
}
OUR_FILES = {
    path.name: path
    for path in (ROOT / "tests/designs/adder.v", CIRCUITS / "router.v", CIRCUITS / "router_tb.v")
}
TEXTS = {"program.c": ECHO, "count.c": ECHO, "text.txt": "a b\n", "words.txt": "b\n"}
# Files that the page itself spells out, by the language of their block.
SHOWN_FILES = {"used_bits.py": "python", "parts.csv": "csv"}
# By how a command starts: options that are added, and so overrule the page's own.
LESS_WORK = {
    "(run|info) gcc": "--instructions 200k",
    "compare|sweep|train": "--instructions 200k",
    "sweep|compare .*--seeds": "--workers 1",
    "threads [a-z]+:train": "--instructions 50k",
    "variation": "--dies 200",
    "lifetime .*monte-carlo": "--trials 2000",
    "circuit": "--cycles 100 --trials 100",
    "inject": "--faults 5",
}


def examples(language, *pages):
    return [
        code
        for page in pages or PAGES
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    ]


def commands(page):
    lines = (shlex.split(line, comments=True) for code in examples("sh", page) for line in code.splitlines())
    return [words for words in lines if words and words[0] not in SET_UP]


def provide(name, page, request):
    path = Path(name)
    if path.exists():
        return
    if name in SHOWN_FILES:
        path.write_text(examples(SHOWN_FILES[name], page)[0])
    elif name in TEXTS:
        path.write_text(TEXTS[name])
    elif name in OUR_FILES or name in REFERENCE_FILES:
        path.parent.mkdir(exist_ok=True)
        path.symlink_to(OUR_FILES.get(name) or request.getfixturevalue("data") / REFERENCE_FILES[name])


def with_less_work(arguments):
    name, *options = arguments
    PARSERS[name].make_context(name, options)  # an overruled value would go unchecked
    added = [less for start, less in LESS_WORK.items() if re.match(start, " ".join(arguments))]
    return [*arguments, *" ".join(added).split()]


def serves_a_page(arguments):
    with subprocess.Popen(
        [*AVFMON, *arguments, "--port", "0"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as server:
        try:
            address = next(found[0] for line in server.stdout if (found := re.search(r"http://\S+", line)))
            return (
                b"avfmon" in urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address).read()
            )
        finally:
            server.terminate()


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.name)
def test_commands_run(page, request, capsys):
    for program, *words in commands(page):
        assert program == "avfmon"
        if words[0] == "circuit":
            require(*CIRCUIT_FLOW)
        if any(word.endswith(".c") for word in words):
            require("compiler extra")
        for word in words:
            provide(word, page, request)
        arguments = [name for word in words for name in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
        if words[0] in ("demo", "dashboard") or "--live" in words:
            assert serves_a_page(arguments)
        else:
            assert not app(with_less_work(arguments), standalone_mode=False), words
            assert any(capsys.readouterr()), words


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples("python", page)], ids=lambda page: page.name
)
def test_python_examples_run(page):
    names = {}
    for code in examples("python", page):
        exec(code, names)
    assert "avfmon" in names


def test_every_command_is_in_the_table_of_commands():
    listed = re.findall(r"^\| `avfmon (\w+)", (ROOT / "docs" / "commands.md").read_text(), re.M)
    assert set(listed) == set(COMMANDS)


def test_the_readme_links_to_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text())) == {page.name for page in PAGES[1:]}


def toml_example(word):
    Path("example.toml").write_text(next(code for code in examples("toml") if word in code))
    return Path("example.toml")


def test_the_machine_example_loads():
    assert load_machine(str(toml_example("base ="))).core.rob == 96


def test_the_profile_example_loads():
    assert read_profile(toml_example("avfmon-profile")).functions["blur"] == (0, 0, 0)


def test_the_variant_example_replays():
    summary = json_of("run", "synthetic", "--instructions", "10k", "--predictor", toml_example("[[hmu]]"))
    assert list(summary["predictors"]["example"]) == ["iq"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
