"""Sweeps show what their settings move, and studies lose no predictor and count no trace twice."""

import shutil
from pathlib import Path
from statistics import fmean, stdev

import pytest
from builders import x86_loop

import avfmon
from dashboard.shelf import Shelf
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.subjects import subjects
from emulator.studies.pictures import paint
from emulator.studies.sweep.report import report

CONSTANT = "import avfmon\nclass Mine(avfmon.Predictor):\n    def estimate(self, window): return 0.25\n"
QUICK = {"instructions": 4000, "pvs": 1}
WINDOWS = {"monitor.window_cycles": 2048}


@pytest.fixture(autouse=True)
def _without_workers_or_pictures(monkeypatch):
    monkeypatch.setattr(Lab, "_outcomes", lambda _, jobs: (job.work() for job in jobs))
    monkeypatch.setattr("emulator.studies.pictures.draw", lambda *_: None)
    monkeypatch.setattr("emulator.studies.lab.preflight.check_inputs", lambda *_: None)
    Path("mine.py").write_text(CONSTANT)


def printed(study):
    return {
        table.name: [column.key for column in table.for_people().columns]
        for table in study.tables
        if table.printed
    }


def test_a_sweep_of_a_monitors_setting_plots_each_error_over_seeds():
    how = {"predictors": ["iq-3", "mine.py"], **QUICK}
    study = avfmon.sweep("synthetic:branchy", {"monitor.sample_cycles": [8, 64]}, settings=WINDOWS, **how)
    settings = WINDOWS | {"monitor.sample_cycles": 64}
    run = avfmon.run("synthetic:branchy", settings=settings, **how)
    first = run.summary["predictors"]["iq-3"]["iq"]["mae"]
    compared = avfmon.compare("synthetic:branchy", settings=settings, **how).summary["predictors"]
    maes = compared["iq-3"]["iq"]["mae_by_seed"]
    assert len(set(maes)) == 3 and study.summary["points"][1]["predictors"]["iq-3"]["iq"]["mae"] == first

    assert study.figure_names == [f"monitor-sample_cycles-error-{name}" for name in ("iq", "rob", "ldb")]
    sampled, constant = study.figures[0].series
    assert (sampled.name, sampled.x, constant.name) == ("iq-3", [8, 64], "mine")
    assert [sampled.y[1], *sampled.intervals[1]] == pytest.approx([100 * f(maes) for f in (fmean, min, max)])
    assert list(printed(study)) == ["spread"]
    row = study.to_arrow("spread").to_pylist()[1]
    assert (row["mae"], row["seed_spread"]) == pytest.approx((fmean(maes), stdev(maes)))
    assert not any("Too few windows" in warning for warning in study.warnings)


def test_too_few_windows_are_warned_of_at_the_points_that_have_them():
    study = avfmon.sweep("synthetic:branchy", {"monitor.window_cycles": [2048, 1 << 20]}, seeds=1, **QUICK)
    assert "at 1 of 2 points: 1 in synthetic:branchy at monitor.window_cycles=1048576." in study.warnings[0]
    assert "the spread is unknown" in study.figures[0].explanation


@pytest.mark.parametrize(
    ("key", "values", "charts", "column"),
    [
        ("thermal.ambient_c", [30, 60], ["temperature"], "hottest_c"),
        ("soft_errors.raw_fit_per_bit", [0.001, 0.002], ["fit"], "sdc_fit"),
    ],
)
def test_a_sweep_shows_only_what_its_setting_moves(key, values, charts, column):
    study = avfmon.sweep("synthetic:branchy", {key: values}, **QUICK)
    assert study.figure_names == [f"{key.replace('.', '-')}-{name}" for name in charts]
    assert printed(study) == {"points": ["trace", key, column]}
    assert "rob_avf" in (study.path / "points.csv").read_text()
    plain = avfmon.run("synthetic:branchy", settings={key: values[1]}, **QUICK).summary
    expected = {
        "hottest_c": max(plain["temperature_k"].values()) - 273.15,
        "sdc_fit": plain["soft_errors"]["sdc_fit"],
    }[column]
    assert study.to_arrow()[column][1].as_py() == pytest.approx(expected)
    assert max(series.y[1] for series in study.figures[0].series) == pytest.approx(expected)


def test_a_lifetime_is_shown_at_the_points_that_have_settled():
    summary = avfmon.sweep("synthetic:branchy", "chip.vdd_v=0.9,1.1", **QUICK).summary
    assert "lifetime moves with chip.vdd_v" in report(summary, []).notes[0]
    summary["points"][0]["lifetime"]["settled"] = True
    years = (
        next(each for each in report(summary, []).figures if each.name == "chip-vdd_v-lifetime").series[0].y
    )
    assert years == [summary["points"][0]["lifetime"]["mttf_years"], None]


def test_a_predictor_without_declared_state_is_in_every_plot():
    study = avfmon.compare("synthetic:branchy", predictors=["iq-3", "mine.py"], settings=WINDOWS, **QUICK)
    assert study.figure_names == ["cost-iq", "cost-rob", "cost-ldb", "causes", "seeds"]
    for figure in study.figures:
        canvas = paint(figure)
        texts = [*canvas.axes[0].get_xticklabels(), *(t for legend in canvas.legends for t in legend.texts)]
        assert any(text.get_text().startswith("mine") for text in texts), figure.name
    assert study.figures[0].levels[0].y == 100 * study.summary["predictors"]["mine"]["iq"]["mae"]


def test_one_file_under_several_paths_is_one_trace_and_namesakes_are_two():
    for folder, turns in (("a", 100), ("b", 101)):
        Path(folder).mkdir()
        Path(folder, "loop").write_bytes(x86_loop(turns))
    Path("link").symlink_to("a/loop")
    shutil.copy("a/loop", "copy")
    names = ["a/loop", "link", "copy", Path("a/loop").absolute(), "b/loop"]
    compared = avfmon.compare(names, predictors="occupancy", seeds=1, pvs=1)
    assert compared.summary["traces"] == ["a/loop", "b/loop"]
    assert "link is the same as a/loop, and counts once." in compared.warnings
    swept = avfmon.sweep(names[:4], "core.rob=64", predictors="occupancy", pvs=1)
    assert [point["trace"] for point in swept.summary["points"]] == ["loop"]


def test_a_program_under_two_paths_is_captured_once():
    for name in ("one", "two"):
        Path(name).write_bytes(b"\x7fELF")
    Path("loop").write_bytes(x86_loop(10))
    asked = []

    def capture(name):
        asked.append(name)
        return subjects(["loop"])[0][0].trace

    assert len(subjects(["one", "two"], capture)[0]) == 1
    assert asked == ["one"]


def test_studies_are_labelled_by_their_options_wherever_they_are_stored():
    def compare(**options):
        return avfmon.compare("synthetic:branchy", predictors="occupancy", seeds=1, **QUICK, **options)

    compare()
    compare(machine="power4", output="out/there")
    compare(machine="power4", output="out/there")
    away = compare(settings="core.rob=64", output="away/one", runs="other")
    shelf = Shelf(Path("runs"), [Path("away"), Path("out/there/study.json")])
    ends = [shelved.title.removeprefix("Predictors on synthetic:branchy · ") for shelved in shelf.all()]
    assert ends == ["core.rob=64", "power4", "default machine"]
    assert shelf.open(shelf.all()[0]).tables == away.tables
    assert len(Shelf(Path("runs")).all()) == 2
    shutil.rmtree("out")
    assert len(Shelf(Path("runs")).all()) == 1
    with pytest.raises(avfmon.InputError, match=r"--study other: it has no study\.json"):
        Shelf(Path("runs"), [Path("other")])
