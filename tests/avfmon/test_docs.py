"""The manual's examples run in order, in one folder per page. manual.py says how to write one.

A command in a `console` block runs as it stands, and must print what the page shows. One in an `sh` block is
parsed as it stands, and by LESS_WORK then runs with fewer instructions, dies, trials, cycles or faults.
"""

import glob
import io
import re
import subprocess
import urllib.request
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest
from builders import AVFMON, json_of
from manual import Example, read_blocks, with_outputs
from needs import CIRCUIT_FLOW, TESTS, lacking, require
from typer.main import get_command

from avfmon.cli import COMMANDS, app
from emulator.machine import load_machine
from emulator.studies.circuit.models.library import DATA as CIRCUITS
from emulator.workloads.files.profile_file import read_profile

ROOT = TESTS.parent
PARSERS = get_command(app).commands
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SERVERS = ("demo", "dashboard")
LONG_COMMANDS = ("inject", "calibrate", "compare", "sweep", "train", "variation")
# Other versions make another netlist or program. Their examples then run, but are not compared or rewritten.
SHOWN_YOSYS, SHOWN_ZIG = "0.23", "0.17.1"
ECHO = "#include <stdio.h>\nint main(int count, char **words) { return puts(words[count - 1]) < 0; }\n"
# What stands in for the reader's own files: reference data, a file of ours, or text.
REFERENCE_FILES = {
    "gcc.champsimtrace.xz": "champsim/gcc_001.champsimtrace.xz",
    "champsim_config.json": "champsim/modern/stock.json",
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
TEXTS = {"program.c": ECHO, "text.txt": "a b\n", "words.txt": "b\n"}
# Files that the page itself spells out, by the language of their block.
SHOWN_FILES = {"used_bits.py": "python", "stepwise.py": "python", "parts.csv": "csv", "sum.c": "c"}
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


def blocks_of(page):
    return read_blocks(page.read_text("utf-8"))


def provide(name, page):
    path = Path(name)
    if path.exists():
        return
    if name in SHOWN_FILES:
        path.write_text(examples(SHOWN_FILES[name], page)[0])
    elif name in TEXTS:
        path.write_text(TEXTS[name])
    elif name in OUR_FILES or name in REFERENCE_FILES:
        path.parent.mkdir(exist_ok=True)
        path.symlink_to(OUR_FILES.get(name) or require("reference data") / REFERENCE_FILES[name])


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


def needs_of(words):
    if words[1] in LONG_COMMANDS:
        yield "long tests"
    if words[1] == "circuit":
        yield from CIRCUIT_FLOW
    if words[1] == "rtl":
        yield from ("yosys", "iverilog")
    if any(word.endswith(".c") for word in words):
        yield "compiler extra"
    if any(word in REFERENCE_FILES for word in words):
        yield "reference data"


def uses_what_was_not_made(words, skipped_words):
    files = (word for word in words if "*" in word or ("." in word and word in skipped_words))
    return any(not glob.glob(name) for name in files)  # noqa: PTH207


def are_as_shown(needs):
    if "yosys" in needs and subprocess.check_output(["yosys", "-V"], text=True).split()[1] != SHOWN_YOSYS:
        return False
    return "compiler extra" not in needs or require("compiler extra") == SHOWN_ZIG


def printed_by(arguments):
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        assert not app(arguments, standalone_mode=False), arguments
    assert printed.getvalue(), arguments
    return printed.getvalue()


def run_example(example, page):
    """Returns what it printed, if the page shows that."""
    program, *words = example.words
    if program == "cat":
        path = Path(*words)
        if not path.exists():
            path.write_text(example.output)
        return path.read_text()
    assert program == "avfmon"
    for word in words:
        provide(word, page)
    arguments = [name for word in words for name in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
    if words[0] in SERVERS or "--live" in words:
        assert serves_a_page(arguments)
    elif example.output is None:
        printed_by(with_less_work(arguments))
    else:
        return printed_by([*arguments, *(["--workers", "1"] if words[0] in ("compare", "sweep") else [])])
    return None


@pytest.mark.parametrize("page", [page for page in PAGES if any(blocks_of(page))], ids=lambda page: page.name)
def test_commands_print_what_the_page_shows(page, request, monkeypatch):
    for variable in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(variable, raising=False)
    text, blocks = page.read_text("utf-8"), blocks_of(page)
    missing, skipped_words = set(), set()
    for block in blocks:
        needs = {need for example in block for need in needs_of(example.words)}
        lacks = lacking(needs)
        missing.update(lacks)
        for example in block:
            if lacks or (missing and uses_what_was_not_made(example.words, skipped_words)):
                skipped_words.update(example.words)
            elif (printed := run_example(example, page)) and are_as_shown(needs):
                example.show(printed)
    if request.config.getoption("rewrite_docs"):
        page.write_text(with_outputs(text, blocks), "utf-8")
    else:
        assert text == with_outputs(text, blocks), "if the new output is right, run `make docs`"
    if missing:
        require(*sorted(missing))  # the other blocks have been checked


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("", "a\nb\n\nruns/20270105-093000-x\n\nd\n"),
        ("old\n", "a\nb\n\nruns/20270105-093000-x\n\nd\n"),
        ("...\n", "...\n"),
        ("old\n...\n", "a\nb\n...\n"),
        ("old\n\nold\n...\n", "a\nb\n\nruns/20270105-093000-x\n...\n"),
    ],
)
def test_an_output_is_cut_as_on_the_page_and_loses_only_its_date(shown, expected):
    example = Example("avfmon run x", shown)
    example.show("a\nb\n\nruns/20311231-235959-x\n\nd\n")
    assert example.output == expected


def test_every_command_is_shown_with_its_output():
    examples = (example for page in PAGES for block in blocks_of(page) for example in block)
    shown = {example.words[1] for example in examples if example.output not in (None, "", "...\n")}
    assert set(COMMANDS) - shown == set(SERVERS)  # their page has pictures


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_paths_in_the_repository_exist(page):
    folders = "avfmon|benchmarks|dashboard|docs|emulator|monitor|tests|traces"
    # A recipe says "Write" before a file that the reader makes, and NAME for a name of their choice.
    paths = re.findall(rf"(?<!Write )`(?:python )?((?:{folders})/[\w/.-]*)`", page.read_text("utf-8"))
    assert [path for path in paths if "NAME" not in path and not (ROOT / path).exists()] == []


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
