"""The live page's first screen, governed runs and the demo, in Chromium. The demo serves all their runs."""

import json
import re
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest
from needs import TESTS
from pages import Viewers, chromium, downloaded, drag, in_sight, lines, plot, press, serving, x_range
from playwright.sync_api import expect
from scipy.stats import binomtest

import avfmon
from dashboard.text import agreement

MAIN = ("rob", "iq", "ldb")
PREDICTORS = ["weighted", "baseline", "iq-all", "graded", "occupancy"]
WINDOWS = {"monitor.window_cycles": 8192}
CLIPPED = """() => [...document.querySelectorAll('#first-screen :is(.card, .figures, .beside > div)')]
    .filter(box => box.checkVisibility({visibilityProperty: true}) && !box.closest('[hidden]'))
    .filter(box => box.getBoundingClientRect().bottom > innerHeight
        || box.scrollHeight > box.clientHeight + 1)
    .map(box => box.id || box.className || box.textContent)"""


class Alternating(avfmon.Governor):
    def decide(self, readings):
        is_odd = readings.window % 2 == 1
        return readings.controls.replace(iq_entries=16 if is_odd else 32, redundant=is_odd)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    """It has ended, and one tab has followed it from its start."""
    home, arguments = (
        tmp_path_factory.mktemp("demo"),
        ("--instructions", "50k", "--faults", "600", "--seed", "3"),
    )
    with serving("demo", *arguments, cwd=home) as (process, url):
        tabs, said = Viewers(browser, url), []
        page = tabs.visit(url)
        expect(page.locator("#guide")).to_contain_text(re.compile("Step . of 2|Measured"))
        while not said or not said[-1].startswith("Done."):
            said.append(next(process.stdout))
        yield SimpleNamespace(url=url, runs=home / "runs", tabs=tabs, page=page, said="".join(said))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130


@pytest.fixture
def site(demo):
    def replay(settings=None, **options):
        settings = WINDOWS | (settings or {})
        return avfmon.run("sort:train", instructions=200_000, settings=settings, runs=demo.runs, **options)

    def visit(run, query=""):
        demo.tabs.leave()
        page = demo.tabs.visit(f"{demo.url}?run={Path(run).name}{query}")
        expect(page.locator("#title")).to_contain_text(Path(run).name)
        return page

    yield SimpleNamespace(replay=replay, visit=visit)
    demo.tabs.leave()


def percents(run, column):
    return (100 * run.column(column)).tolist()


def millions(run, column="instructions"):
    return (np.cumsum(run.column(column)) / 1e6).tolist()


def figure(page, key, name):
    return page.locator(f'#{key}-figures [data-name="{name}"]')


def levels(page, key):
    return dict(page.evaluate(f"{plot(key)}.layout.shapes.map(shape => [shape.name, shape.y0])"))


def assert_has_points(page, structure, expected):
    """Each is a share with its interval."""
    assert lines(page, structure)["Measured"] == pytest.approx([100 * share for share, _ in expected])
    trace = page.evaluate(f"{plot(structure)}.data.find(trace => trace.name == 'Measured')")
    y, bars = np.array(trace["y"]), trace["error_y"]
    drawn = np.c_[y - bars["arrayminus"], y + bars["array"]]
    assert drawn == pytest.approx(100 * np.array([interval for _, interval in expected]))


def test_the_demo_leads_from_its_replay_to_a_measurement(demo, site):
    campaign = avfmon.open_study(next(demo.runs.glob("studies/*-inject"))).summary
    run = avfmon.open_run(demo.runs / Path(campaign["run"]).name)
    page = demo.page if demo.page.url == demo.url else site.visit(run)  # with no click, if this test is first
    expect(page.locator("#guide")).to_contain_text("Measured.")
    assert campaign["seed"] == 3 and f"{demo.url}?run={run.path.name}&actual=measured" in demo.said
    for name in MAIN:
        own, estimate = campaign["structures"][name], run.summary["predictors"]["baseline"][name]["estimate"]
        low, high = own["interval"]
        expect(figure(page, name, "Measured")).to_contain_text(
            f"{own['measured']:.1%}{100 * low:.1f}–{high:.1%}"
        )
        expect(figure(page, name, "baseline")).to_contain_text(
            f"error {100 * abs(estimate - own['measured']):.1f}"
        )
        page.wait_for_function(f"{plot(name)}?.data.length == 4")
        assert_has_points(page, name, [(point["measured"], point["interval"]) for point in own["windows"]])
        assert lines(page, name)["Calibrated"] == percents(run, f"{name}_avf_calibrated")
        assert re.search(rf"{name.upper()} .* {own['ace_bound']:.1%} .* {own['measured']:.1%} ", demo.said)
    assert page.evaluate(CLIPPED) == []
    rows = downloaded(page, page.locator("[data-csv=measured]"))
    assert sum(int(row["faults"]) for row in rows) == 3 * 600
    page.get_by_role("link", name="The first replay").click()
    expect(page.locator("#title")).to_contain_text("sort+matrix")


def test_the_first_screen_holds_the_point_and_errors_follow_the_actual(site):
    run = site.replay(predictors=PREDICTORS, governor="throttle", settings={"governor.avf_limit": 0.05})
    page, cycles = site.visit(run, "&target=7"), run.column("cycles")
    for name in PREDICTORS[1:]:
        press(page, name)
        expect(figure(page, "iq", name)).to_be_visible()

    def assert_errors(column):
        for name in PREDICTORS:
            error = np.abs(run.column(f"estimate_{name}_iq") - run.column(column)) @ cycles / cycles.sum()
            mean = run.summary["predictors"][name]["iq"]["estimate"]
            expect(figure(page, "iq", name)).to_have_text(f"{name}{mean:.1%}error {100 * error:.1f}")

    assert_errors("iq_avf")
    expect(page.locator("#reading")).to_contain_text("graded aims at calibrated AVF")
    press(page, "Calibrated")
    assert_errors("iq_avf_calibrated")
    expect(page.locator("#reading")).to_contain_text("and weighted aim at the ACE bound")
    page.wait_for_function(f"{plot('iq')}.data[0].name == 'Calibrated'")
    assert lines(page, "iq") == {
        "Calibrated": percents(run, "iq_avf_calibrated"),
        "ACE bound": percents(run, "iq_avf"),
        **{name: percents(run, f"estimate_{name}_iq") for name in PREDICTORS},
    }
    assert lines(page, "lifetime")["1-TTF"] == run.column("nttf_1_years").tolist()
    expect(page.locator("#lifetime-figures")).to_contain_text(f"{run.column('nttf_1_years')[-1]:#.3g} years")

    expect(page.locator("#warning-count")).to_have_text(f"{len(run.summary['warnings'])} warnings")
    expect(page.locator("#warnings")).to_be_hidden()
    page.locator("#warning-count").click()
    expect(page.locator("#warnings li")).to_have_text(run.summary["warnings"])
    assert page.evaluate("[scrollY, innerWidth, innerHeight]") == [0, 1440, 900]
    for key in (*MAIN, "lifetime", "governed"):
        expect(page.locator(f"#{key}-figures")).to_be_in_viewport(ratio=1)
        expect(page.locator(f"#{key}-plot")).to_be_in_viewport(ratio=1)
        page.wait_for_function(f"{plot(key)}._fullLayout?._size.h >= 90")
    assert page.evaluate(CLIPPED) == []
    page.locator("#warning-count").click()

    press(page, "Measured")
    expect(page.locator("#reading")).to_contain_text(
        "no measured points. avfmon inject PROGRAM --structure rob iq"
    )
    expect(figure(page, "iq", "Measured")).to_contain_text("none")
    expect(page.locator("#iq-figures")).not_to_contain_text("error")
    press(page, "HVF")
    page.wait_for_function(f"{plot('ldb')}.data.at(-1).name == 'Occupancy'")
    assert lines(page, "ldb")["HVF"] == percents(run, "ldb_hvf")


@pytest.mark.parametrize(
    ("governor", "controls"),
    [
        ("throttle", {"ROB cap": ("rob_entries", 1)}),
        ("protect", {"Redundant execution": ("redundant", 1)}),
        ("lifetime", {"Voltage (V)": ("vdd_v", 1), "Clock (GHz)": ("frequency_ghz", 1)}),
        (
            Alternating,
            {"IQ cap, of 64": ("iq_entries", 100 / 64), "Redundant execution, 100 if on": ("redundant", 100)},
        ),
    ],
)
def test_a_governed_run_stands_beside_the_ungoverned_one(site, governor, controls):
    run = site.replay(governor=governor, settings={"governor.avf_limit": 0.03, "governor.target_years": 40})
    twin, facts, page = avfmon.open_run(run.path / "ungoverned"), run.summary["governor"], site.visit(run)
    column, factor = ("nttf_1_years", 1) if governor == "lifetime" else ("rob_avf", 100)
    for name, each in (("Governed", run), ("Ungoverned", twin)):
        assert lines(page, "governed")[name] == (factor * each.column(column)).tolist()
        assert lines(page, "governed", "x")[name] == millions(each)
    assert levels(page, "governed") == ({"Target": 40} if governor == "lifetime" else {"Limit": 3})
    assert lines(page, "controls") == {
        name: pytest.approx(scale * run.column(f"control_{key}")) for name, (key, scale) in controls.items()
    }
    assert ("Protected" in lines(page, "governed")) == (governor in ("protect", Alternating))
    expect(figure(page, "governed", "Slowdown")).to_contain_text(f"{facts['slowdown']:.1%}")
    expect(figure(page, "governed", "Failures per job")).to_contain_text(
        f"{facts['failures_per_job_ratio']:.2f}×"
    )
    if governor != "lifetime":
        over = facts["time_over_limit"], facts["ungoverned"]["time_over_limit"]
        expect(figure(page, "governed", "Time over 3%")).to_contain_text(
            "{:.1%}{:.1%} ungoverned".format(*over)
        )
    expect(page.locator("#verdict")).to_have_text("")
    if governor == "throttle":
        rows = downloaded(page, page.locator("#governed-card [data-csv]"))
        assert [float(row["rob_avf"]) for row in rows] == [*run.column("rob_avf"), *twin.column("rob_avf")]
        drag(page, "governed", 0.3, 0.6)
        page.wait_for_function(f"{plot('rob')}.layout.xaxis.autorange === false")
        reached = np.interp(x_range(page, "rob"), millions(run, "cycles"), millions(run))
        assert x_range(page, "governed") == pytest.approx(reached, abs=1e-5)


def test_a_governed_run_without_its_twin_says_so(demo, site):
    folder = Path(shutil.copytree(TESTS / "stored" / "run-format-1-governed", demo.runs / "alone"))
    shutil.rmtree(folder / "ungoverned")
    page = site.visit(folder)
    expect(page.locator("#governed-note")).to_contain_text("lost its ungoverned/")
    assert "Ungoverned" not in lines(page, "governed")
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["governor"] |= dict.fromkeys(("governed", "ungoverned", "slowdown", "failures_per_job_ratio"))
    (folder / "manifest.json").write_text(json.dumps(manifest | {"state": "interrupted"}))
    expect(page.locator("#governed-note")).to_contain_text("never reached")
    expect(figure(page, "governed", "Slowdown")).to_have_text("Slowdown–")


def test_a_runs_caches_show_and_empty_panels_go(demo, site):
    run = avfmon.open_run(shutil.copytree(TESTS / "stored" / "run-format-1-caches", demo.runs / "caches"))
    page = site.visit(run, "&actual=calibrated")
    assert lines(page, "l1d") == {"ACE bound": percents(run, "l1d_avf")}
    expect(page.locator("#l1d-figures")).to_contain_text(f"{run.summary['structures']['l1d']['avf']:.1%}")
    for key in ("llc", "running", "governed", "controls"):
        expect(page.locator(f"#{key}-card")).to_be_hidden()
    expect(page.locator("#absent")).to_contain_text("names no functions")

    # A plot is drawn once it is in sight, and only the Faults page's FIT table ends in a total.
    expect(page.locator("#rob-plot .scatterlayer .trace").first).to_be_attached()
    assert lines(page, "aging") and not page.locator("#aging-plot svg").count()
    expect(in_sight(page, "aging").locator(".scatterlayer .trace")).to_have_count(7)
    expect(page.locator("#fit-table td").last).to_have_css("font-weight", "400")


def test_stored_faults_give_points_without_by_window(demo, site):
    study = next(demo.runs.glob("studies/*-inject"))
    stored = json.loads((study / "study.json").read_text())
    run = shutil.copytree(demo.runs / Path(stored["summary"]["run"]).name, demo.runs / "whole")
    stored["summary"]["run"] = str(run)
    stored["summary"]["structures"] = {"iq": stored["summary"]["structures"]["iq"] | {"windows": None}}
    copy = shutil.copytree(study, study.with_name("whole"))
    (copy / "study.json").write_text(json.dumps(stored))
    thirds, cycles = [[], [], []], stored["summary"]["cycles"]
    for fault in pq.read_table(copy / "faults.parquet").to_pylist():
        if fault["structure"] == "iq":
            thirds[3 * fault["cycle"] // cycles].append(fault["outcome"] != "masked")
    page = site.visit(run)
    intervals = (binomtest(sum(each), len(each)).proportion_ci(method="wilson") for each in thirds)
    assert_has_points(page, "iq", list(zip(map(np.mean, thirds), intervals, strict=True)))
    expect(page.locator("#reading")).to_contain_text("Its campaign struck no ROB, LDB")


def test_a_combined_run_is_no_timeline(demo, site):
    parts = [site.replay(), site.replay(warmup=400_000)]
    run = avfmon.combine(parts, weights=[1, 3], runs=demo.runs)
    page, means = site.visit(run), [100 * part.summary["structures"]["rob"]["avf"] for part in parts]
    expect(page.locator("#reading")).to_contain_text("not a timeline")
    expect(page.locator("#headline")).to_contain_text("2 runs")
    assert lines(page, "rob")["ACE bound"] == pytest.approx([means[0], *means])
    assert lines(page, "rob", "x")["ACE bound"] == [0, *millions(run, "cycles")]
    assert page.evaluate(f"{plot('rob')}.data[0].line.shape") == "vh"
    expect(figure(page, "rob", "ACE bound")).to_contain_text(f"{run.summary['structures']['rob']['avf']:.1%}")


def test_agreement_goes_by_the_interval():
    measured = {"measured": 0.02, "interval": [0.01, 0.03]}
    assert agreement(measured | {"ace_bound": 0.1}, 0.025) == (
        "The bound lies above the 95% interval (5.0× the measured), and calibrated AVF inside it."
    )
    assert agreement(measured | {"ace_bound": 0.03}, 0.005).endswith(
        "inside the 95% interval, and calibrated AVF below it."
    )
    harmless = {"measured": 0.0, "interval": [0.0, 0.01], "ace_bound": 0.1}
    assert agreement(harmless, None) == "The bound lies above the 95% interval."
