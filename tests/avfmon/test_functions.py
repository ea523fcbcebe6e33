"""Each command's function: the same JSON, the same errors, and results in every form."""

import inspect
import json
import pkgutil
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from builders import json_of, x86_loop
from needs import CIRCUIT_FLOW, TESTS, long_test, needs
from random_programs import random_program

import avfmon
from avfmon.cli import COMMANDS, parser, run_command
from monitor.base.input_warnings import InputWarning

COMPUTING = sorted(set(COMMANDS) - {"demo", "dashboard"})
LOOP, WINDOWS = Path("loop.champsimtrace"), {"monitor.window_cycles": 4096}
ELF = random_program(1, 100)
SET = "--set monitor.window_cycles=4096"
FILES = {"floorplan": Path("two.flp"), "ptrace": "two.ptrace"}
# The command, and the same from Python. RUN is a stored run.
CALLS = {
    f"run {LOOP} --instructions 10k --predictor weighted {SET}": lambda run: avfmon.run(
        LOOP, instructions=1e4, predictor="weighted", set=WINDOWS
    ),
    f"run {LOOP} --instructions 1k --structure l1d --calibration fit.json": lambda run: avfmon.replay(
        LOOP, instructions=1e3, structure="l1d", calibration="fit.json"
    ),
    f"info {LOOP} --instructions 1k": lambda run: avfmon.info(LOOP, instructions="1k"),
    f"convert {LOOP} -o own.trace": lambda run: avfmon.convert(LOOP, Path("own.trace")),
    f"regions {LOOP} -o r --interval 5k": lambda run: avfmon.regions(LOOP, "r", interval=5e3),
    "combine RUN RUN --weights 1,3": lambda run: avfmon.combine([run, run], [1, 3]),
    "capture sort:train -o s.trace": lambda run: avfmon.capture("sort:train", "s.trace"),
    f"pvf {LOOP} --granularity 2": lambda run: avfmon.pvf(LOOP, granularity=2),
    f"profile {LOOP} -o p.toml --shortest 1k": lambda run: avfmon.profile(LOOP, "p.toml", shortest=1e3),
    "inject sort --faults 2 --seed 3": lambda run: avfmon.inject("sort", faults=2.0, seed=3),
    "calibrate r.elf -o c.json --faults 9 --workers 1": lambda run: avfmon.calibrate(
        "r.elf", "c.json", faults=9, workers=1
    ),
    "predictors": lambda run: avfmon.predictors(),
    "predictors weighted --set core.iq=32": lambda run: avfmon.predictors("weighted", settings="core.iq=32"),
    "rtl iq-3 -o v --no-synthesis": lambda run: avfmon.rtl("iq-3", Path("v"), synthesis=False),
    "workloads": lambda run: avfmon.workloads(),
    "machine power4 --set core.rob=99": lambda run: avfmon.machine("power4", settings={"core": {"rob": 99}}),
    f"compare {LOOP} --predictor baseline --seeds 2 {SET}": lambda run: avfmon.compare(
        LOOP, predictors="baseline", seeds=2, settings=WINDOWS, fresh=True
    ),
    f"sweep {LOOP} --vary core.stb=8": lambda run: avfmon.sweep([LOOP], {"core.stb": 8}, fresh=True),
    f"train {LOOP} -o m.json {SET}": lambda run: avfmon.train(LOOP, "m.json", settings=WINDOWS),
    "thermal two.flp two.ptrace --grid 4x8 --init 330 --interval 0.01": lambda run: avfmon.thermal(
        **FILES, grid=(4, 8), init=330, interval=0.01
    ),
    "lifetime RUN --spare lsu --n 1": lambda run: avfmon.lifetime(run, spare="lsu", n=1),
    "design RUN --target 1.2 --n 1": lambda run: avfmon.design(run, target=1.2, n=[1]),
    "variation --cell --dies 1k --sigma 0.1": lambda run: avfmon.variation(cell=True, dies=1e3, sigma=0.1),
    "threads RUN --max-threads 2 --speedup 1,1.5 --sharing lsu=private": lambda run: avfmon.threads(
        run, max_threads=2, speedup=[1, 1.5], sharing={"lsu": "private"}
    ),
    "report RUN -o r.html": lambda run: avfmon.report(run, "r.html"),
    "export RUN -o r.csv": lambda run: avfmon.export(run, "r.csv"),
}


@pytest.fixture(autouse=True)
def _inputs(_work_in_an_empty_folder, monkeypatch):
    monkeypatch.setattr("emulator.studies.pictures.draw", lambda figure, file: None)  # slow, and not read
    LOOP.write_bytes(x86_loop(20_000))
    Path("r.elf").write_bytes(ELF)
    shutil.copy(TESTS / "stored/calibration-format-1.json", "fit.json")
    Path("two.flp").write_text("a 0.004 0.004 0 0\nb 0.004 0.004 0.004 0\n")
    Path("two.ptrace").write_text("a b\n5 2\n3 4\n")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / LOOP).write_bytes(x86_loop(20_000))
    return avfmon.replay(folder / LOOP, settings=WINDOWS, runs=folder)


def without(summary, *keys):
    return {key: value for key, value in summary.items() if key not in keys}


@pytest.mark.parametrize("line", CALLS, ids=lambda line: line.split()[0])
def test_a_function_gives_its_commands_json_and_every_form(line, run):
    printed = json_of(*(run.path if word == "RUN" else word for word in line.split()))
    result = CALLS[line](run)
    new_folder = "run" if line.startswith(("run", "combine")) else "study"
    assert list(result.summary) == list(printed)
    assert without(result.summary, new_folder) == without(printed, new_folder)
    assert set(printed.get("warnings", ())) <= set(result.warnings)
    for name in result.table_names:
        arrow, frame = result.to_arrow(name), result.to_pandas(name)
        assert frame.shape == arrow.shape
    assert len(result.to_pandas())
    assert result.plot().axes[0].has_data() or result.plot().axes[0].tables
    assert "<table>" in result._repr_html_()


@needs(*CIRCUIT_FLOW)
def test_circuit_gives_its_commands_json():
    adder = TESTS / "designs/adder.v"
    printed = json_of("circuit", adder, "--cycles", 100, "--trials", 100)
    summary = avfmon.circuit(adder, cycles=1e2, trials="100", runs=None).summary
    assert (summary["mttf_years"], summary["subblocks"]) == (printed["mttf_years"], printed["subblocks"])


@pytest.mark.parametrize("name", COMPUTING)
def test_every_option_is_a_keyword_of_a_documented_function(name):
    renamed = {"set": "settings", "predictor": "predictors", "share": "shares", "group": "groups"}
    renamed |= {"continue": "continues", "cflag": "cflags", "from": "from_function"}
    renamed |= {"structure": "structures", "program": "trace"}
    function = getattr(avfmon, name)
    keywords = inspect.signature(function).parameters
    for option in parser().commands[name].params:
        flag = max(option.opts, key=len).lstrip("-").replace("-", "_")
        assert flag == "json" or flag in keywords or renamed[flag] in keywords
    assert function.__doc__
    assert name == "circuit" or any(line.split()[0] == name for line in CALLS)


def test_no_submodule_shadows_a_function():
    assert not {module.name for module in pkgutil.iter_modules(avfmon.__path__)} & set(avfmon.__all__)


def test_importing_loads_no_numeric_library():
    code = "import sys, avfmon.cli; print(avfmon.__version__, *sys.modules)"
    version, *modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert f'version = "{version}"' in (TESTS.parent / "pyproject.toml").read_text()
    assert not {"numpy", "pandas", "pyarrow", "pydantic", "matplotlib"} & set(modules)


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("info missing", lambda: avfmon.info("missing")),
        (f"run {LOOP} --set core.robb=1", lambda: avfmon.run(LOOP, settings={"core.robb": 1})),
        (f"sweep {LOOP} --vary core.stb=", lambda: avfmon.sweep(LOOP, {"core.stb": []})),
        (f"train {LOOP} -o m.txt", lambda: avfmon.train(LOOP, "m.txt")),
        (f"convert {LOOP} -o {LOOP}", lambda: avfmon.convert(LOOP, LOOP)),
        ("threads --ptrace two.ptrace --repeat 1", lambda: avfmon.threads(ptrace="two.ptrace", repeat=1)),
        ("variation --set core.rob=64", lambda: avfmon.variation(settings={"core.rob": 64})),
        ("circuit --trials 1", lambda: avfmon.circuit(trials=1)),
    ],
)
def test_python_gets_the_commands_error(line, call, capsys):
    assert run_command(line.split()) == 2
    with pytest.raises(avfmon.InputError) as raised:
        call()
    assert capsys.readouterr().err == f"avfmon: {raised.value}\n"


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("--seeds 0: it must be from 1 to 100", lambda: avfmon.compare(LOOP, seeds=0)),
        ("--workers 0", lambda: avfmon.sweep(LOOP, "core.stb=8", workers=0)),
        ("--seed -1", lambda: avfmon.pvf(LOOP, seed=-1)),
        ("--dies must be a whole number", lambda: avfmon.variation(dies=float("nan"))),
        ("--threshold 2", lambda: avfmon.profile(LOOP, "p.toml", threshold=2)),
        ("--kind forest", lambda: avfmon.train(LOOP, "m.json", kind="forest")),
        ("--max-threads 0", lambda: avfmon.threads(**FILES, max_threads=0)),
        ("--target must be a number", lambda: avfmon.design(**FILES, target="long")),
        ("at least one trace", lambda: avfmon.run([])),
        ("one file or folder, not 3", lambda: avfmon.report(3)),
        ("there is no such study", lambda: avfmon.open_study("missing")),
        ("did you mean workloads", lambda: avfmon.workloads().to_pandas("workload")),
    ],
)
def test_what_the_parser_would_refuse_is_refused(message, call):
    with pytest.raises(avfmon.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("line", "key", "call"),
    [
        (f"run {LOOP}", "circuit.frequency_ghz", lambda **given: avfmon.replay(LOOP, **given)),
        ("thermal two.flp two.ptrace", "init_temp", lambda **given: avfmon.thermal(**FILES, **given)),
        (
            "threads --floorplan two.flp --ptrace two.ptrace",
            "aging.tc.exponent",
            lambda **given: avfmon.threads(**FILES, **given),
        ),
    ],
)
def test_an_idle_setting_is_shown_once_and_kept(line, key, call, capsys):
    assert run_command([*line.split(), "--set", f"{key}=3", "--json"]) == 0
    printed = capsys.readouterr()
    (warning,) = [
        each for each in json.loads(printed.out)["warnings"] if f"--set {key} has no effect" in each
    ]
    assert printed.err.count(warning) == 1
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always", InputWarning)
        result = call(settings={key: 3})
    assert warning in result.summary["warnings"]
    assert [str(each.message) for each in shown] == result.warnings
    assert {each.filename for each in shown} == {__file__}


@pytest.mark.parametrize(
    ("key", "value", "is_idle"),
    [
        ("aging.tc.exponent", 3, True),
        ("aging.qualification_ambient_c", 30, True),
        ("aging.qualification_activity", 0.2, True),
        ("aging.monitor.rate_bits", 24, True),
        ("aging.qualification_w_per_mm2", 2, False),
        ("aging.qualification_years", 10, False),
    ],
)
def test_threads_calls_a_setting_idle_only_if_it_changes_nothing(key, value, is_idle):
    usual, changed = (avfmon.threads(**FILES, settings=each, runs=None) for each in ({}, {key: value}))
    assert (without(usual.summary, "warnings") == without(changed.summary, "warnings")) == is_idle
    assert any(key in warning for warning in changed.warnings) == is_idle


@pytest.mark.parametrize(
    ("structure", "idle"), [(None, ["l1d", "l2"]), ("L1D", ["l2"]), ("rob", ["l1d", "l2"]), ("all", [])]
)
def test_protecting_a_cache_that_the_run_leaves_out_is_called_idle(structure, idle):
    settings = {f"soft_errors.{name}": "ecc" for name in ("rob", "l1d", "l2")}
    warned = avfmon.run(LOOP, instructions=1e3, structure=structure, settings=settings).warnings
    assert [each for each in warned if "no effect" in each] == [
        f"--set soft_errors.{name} has no effect without --structure {name}." for name in idle
    ]


def test_a_runs_tables_and_plot_hold_its_numbers(run):
    assert run.to_pandas()["cycles"].sum() == run.summary["cycles"]
    structures = run.to_pandas("structures").set_index("structure")
    assert structures.loc["rob", "avf"] == run.summary["structures"]["rob"]["avf"]
    bound = run.plot("rob").axes[0].lines[0]
    assert bound.get_ydata().tolist() == run.windows["rob_avf"].to_pylist()
    assert run.plot()._repr_png_()[1:4] == b"PNG"


def test_a_list_of_traces_gives_a_list_of_runs():
    seen = []
    runs = avfmon.run([LOOP, avfmon.convert(LOOP, "own.trace")], instructions=1e3, on_run=seen.append)
    assert runs == seen
    assert [each.summary["instructions"] for each in runs] == [1000, 1000]


def test_a_stored_study_opens_as_it_was_returned(run):
    made = avfmon.lifetime(run, output="study")
    opened = avfmon.open_study("study/study.json")
    assert (opened.summary, opened.tables, opened.warnings) == (made.summary, made.tables, made.warnings)


def test_a_study_with_failed_points_is_an_error_that_holds_the_others():
    with pytest.raises(avfmon.IncompleteStudyError, match="some points failed: missing") as raised:
        avfmon.sweep([LOOP, "missing"], "core.stb=8")
    assert len(raised.value.result.summary["points"]) == 1


def test_names_stay_text_in_html():
    Path("t.csv").write_text("unit,mechanism,mttf_years\n<img src=x>,em,10\n")
    for result in (avfmon.lifetime("t.csv"), avfmon.run(LOOP.rename("<img src=x>"), instructions=1e3)):
        assert "&lt;img src=x&gt;" in result._repr_html_()
        assert "<img" not in result._repr_html_()


@long_test
def test_the_notebook_runs_as_a_plain_script():
    """A script has no `__main__` guard, so the sweep's worker must not run it again."""
    cells = json.loads((TESTS.parent / "docs/three-jobs.ipynb").read_text())["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code)
    lines = ["shown = []"]
    for *first, last in (cell["source"] for cell in code):
        lines += ["".join(first), f"shown.append({last})"]
    lines.append("print('HTML', sum(bool(x._repr_html_()) for x in shown if hasattr(x, 'summary')))")
    Path("jobs.py").write_text("\n".join(lines))
    done = subprocess.run([sys.executable, "jobs.py"], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("checksum") == 1
    assert done.stdout.endswith("HTML 5\n")
