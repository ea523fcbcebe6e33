"""Every page, driven in Chromium as a user would. The tests share a server, and each has its own runs."""

import json
import os
import re
import shutil
import signal
from pathlib import Path
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import numpy as np
import pytest
from builders import SLOW_LOOP, SLOW_MACHINE, json_of, record, x86_loop
from needs import TESTS
from pages import (
    Viewers,
    answer,
    chromium,
    click_at,
    downloaded,
    drag,
    in_sight,
    lines,
    plot,
    press,
    serving,
    wait_for_points,
    x_range,
)
from playwright.sync_api import expect

import avfmon
from dashboard.report import report
from emulator.replay.options import Options
from emulator.replay.slicing import cut_slice
from emulator.runs.control import Control, write_control
from emulator.runs.slices import write_slice
from emulator.studies.lab.cluster import Lab
from emulator.studies.results import Axis, Chart, Column, DieMap, Region, Series, Study, Table
from emulator.studies.store import new_study_folder, read_study
from emulator.studies.sweep.study import designs, sweep

RELEASED_RUN = TESTS / "stored" / "run-format-1"
HOSTILE = "=<img src=x onerror=alert(1)><b>&amp;%{y}"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("dashboard")
    (home / "traces").mkdir()
    with serving("dashboard", "--token", cwd=home) as (_, printed):
        url = printed.partition("?")[0]
        yield SimpleNamespace(url=url, url_with_token=printed, runs=home / "runs", traces=home / "traces")


@pytest.fixture(scope="module")
def tabs(browser, server):
    return Viewers(browser, server.url)


@pytest.fixture
def viewers(tabs):
    yield tabs
    tabs.leave()


@pytest.fixture
def site(server, browser, viewers):
    def replay(trace="sort:train", instructions=300_000, settings=None, **options):
        settings = {"monitor.window_cycles": 32768} | (settings or {})
        return avfmon.replay(trace, instructions=instructions, settings=settings, runs=server.runs, **options)

    browser.request.get(server.url_with_token)  # for the cookie
    yield SimpleNamespace(
        **vars(server), replay=replay, visit=lambda path="": viewers.visit(server.url + path)
    )
    viewers.leave()
    for manifest in server.runs.glob("*/manifest.json"):
        write_control(manifest.parent, Control(stop=True))  # in case a test failed
    shutil.rmtree(server.runs, ignore_errors=True)


def percents(run, column):
    return [100 * value for value in run.windows[column].to_pylist()]


def assert_shows(page, run, predictor="baseline"):
    stored = run.windows.to_pydict()
    wait_for_points(page, len(run.windows), "rob", "iq", "ldb", "fields", "aging", "lifetime")
    for structure in ("rob", "iq", "ldb"):
        columns = {
            "ACE bound": f"{structure}_avf",
            "Calibrated": f"{structure}_avf_calibrated",
            predictor: f"estimate_{predictor}_{structure}",
        }
        assert lines(page, structure) == {
            name: percents(run, column) for name, column in columns.items() if column in stored
        }
    assert lines(page, "fields")["program counter"] == percents(run, "rob_field_program_counter_avf")
    assert lines(page, "lifetime")["1-TTF"] == stored["nttf_1_years"]
    ages_s = np.mean([stored[f"lsu_{name}_age_s"] for name in ("em", "sm", "tddb", "tc", "nbti")], axis=0)
    assert lines(page, "aging")["LSU"] == pytest.approx(1000 * ages_s)


def row(page, text):
    return page.locator(".ag-row", has_text=text)


def test_a_token_lets_its_holder_in_and_leaves_the_address(server, viewers):
    viewers.forget()
    page = viewers.visit(server.url_with_token)
    expect(page.locator("#message")).to_contain_text("No runs yet")
    assert "token" in server.url_with_token and "token" not in page.url


def test_a_token_is_needed_on_every_route(site):
    shutil.copytree(RELEASED_RUN, site.runs / "old")
    direct = build_opener(ProxyHandler({}), HTTPCookieProcessor())
    routes = ("", "_dash-layout", "assets/app.js", "csv/live/windows?run=old")
    for route in (*routes, "?token=", "?token=wrong%C3%A9"):
        with pytest.raises(HTTPError, match="403"):
            direct.open(site.url + route)
    assert direct.open(site.url_with_token).status == 200
    assert [direct.open(site.url + route).status for route in routes] == [200] * 4


def test_a_replay_is_started_watched_zoomed_paused_and_stopped(site):
    (site.traces / "my loop").write_bytes(x86_loop(60_000))
    page = site.visit("runs")
    expect(page.locator("#message")).to_contain_text("No runs yet")
    page.locator(".field.traces button").first.click()
    page.get_by_role("option", name="my loop").click()
    page.locator(".field.settings input").fill("core.robb=96")
    press(page, "Start replay")
    expect(page.locator(".job.failed")).to_contain_text("did you mean core.rob?")
    press(page, "Dismiss")
    page.locator(".field.settings input").fill(
        "core.rob = 96, monitor.window_cycles=128 monitor.sample_cycles=64"
    )
    page.locator(".field.pace input").fill("2")
    press(page, "Start replay")
    row(page, "running").get_by_role("link", name="my loop").click()

    wait_for_points(page, 4, "rob")
    expect(page.locator("#title")).to_contain_text("ROB 96")
    drag(page, "rob", 0.3, 0.8)
    page.wait_for_url(re.compile("from="))
    zoom = x_range(page, "rob")
    page.wait_for_function(f"{plot('ldb')}.layout.xaxis.autorange === false")
    progress = page.locator("#headline .note").first
    expect(progress).not_to_have_text(progress.inner_text())
    assert x_range(page, "rob") == pytest.approx(zoom, abs=1e-6) == x_range(page, "ldb")

    press(page, "Pause")
    expect(page.locator("#title")).to_contain_text("paused")
    page.reload()
    wait_for_points(page, 1, "iq")
    assert x_range(page, "iq") == pytest.approx(zoom, abs=1e-6)
    second = site.visit()
    expect(second.locator("#title")).to_contain_text("paused")
    (folder,) = site.runs.iterdir()
    paused_at = len(avfmon.open_run(folder).windows)
    page.bring_to_front()  # a tab behind another gets one frame a second
    press(page, "Pace: 2 windows/s")
    answer(page, "Set", "5")
    expect(second.locator("#steering")).to_contain_text("5 windows/s")
    assert len(avfmon.open_run(folder).windows) == paused_at
    press(page, "Stop")  # which waits for its answer
    second.bring_to_front()
    press(second, "Resume")
    wait_for_points(second, paused_at + 2, "rob")
    page.bring_to_front()
    answer(page, "Stop")
    expect(page.locator("#warnings")).to_contain_text("stopped before its end")
    click_at(page, "iq", np.mean(zoom), clicks=2)

    run = avfmon.open_run(folder)
    assert run.state == "interrupted"
    for viewer in (page, second):
        assert_shows(viewer, run)
    assert "from=" not in page.url and "/why" not in page.url


def test_the_live_page_says_what_is_stored_and_a_click_explains_a_window(site):
    run = site.replay()
    summary, page = run.summary, site.visit()
    assert_shows(page, run)
    expect(page.locator("#headline")).to_contain_text(f"IPC{summary['ipc']:.2f}")
    expect(page.locator("#lifetime-figures")).to_contain_text("provisional")
    assert lines(page, "pvs")["Integer registers"] == percents(run, "pvs_int_registers")
    assert lines(page, "soft-errors")["ROB"] == run.windows["rob_sdc_fit"].to_pylist()
    last_c = run.windows["lsu_temperature_k"][-1].as_py() - 273.15
    expect(in_sight(page, "floorplan")).to_contain_text(f"LSU{last_c:.1f}")
    assert lines(page, "running", "text")["Function"][:2] == ["generate_keys", "partition"]
    page.locator(".short input").fill("99")
    expect(page.locator("#verdict")).to_contain_text("No verdict: the run is too short or still warming")
    expect(page).to_have_url(re.compile("target=99"))
    table = downloaded(page, page.locator("#rob-card [data-csv]"))
    assert [float(window["rob_avf"]) for window in table] == run.windows["rob_avf"].to_pylist()
    press(page, "iq-3")
    expect(page.locator("#rob-note")).to_contain_text("iq-3 has no monitor here")
    press(page, "baseline")
    page.wait_for_function(f"{plot('rob')}.data.length == 2 && {plot('ldb')}.data.length == 2")
    assert_shows(page, run, "iq-3")
    press(page, "Theme")
    expect(page.locator("body")).to_have_css("background-color", "rgb(17, 22, 28)")
    press(page, "Theme")

    click_at(page, "iq", 4 * 32768 / 1e6)
    page.wait_for_url(re.compile("/why.*window=3&structure=iq"))
    expect(page.locator("#window")).to_contain_text("by iq-3")
    avf = percents(run, "iq_avf")[3]
    for key in ("fields", "functions"):
        assert sum(lines(page, key, "x")["ACE"]) == pytest.approx(avf)
    expect(page.locator("#functions-plot")).to_contain_text("partition")
    assert {"Executing", "ACE in the IQ"} <= lines(page, "pipeline").keys()
    press(page, "weighted")
    expect(in_sight(page, "pipeline").locator(".legend")).to_contain_text("HMU sample")
    heading = page.locator("h3", has_text="Pipeline: instructions")
    before = heading.inner_text()
    click_at(page, "overview", 3 * 32768 + 1900)
    expect(heading).not_to_have_text(before)
    instructions = downloaded(page, page.locator("[data-csv=pipeline]"))
    assert min(int(each["leave_cycle"]) for each in instructions) >= 3 * 32768
    page.go_back()
    expect(page.locator(".short input")).to_have_value("99")


def test_a_settled_run_gets_a_verdict(site):
    Path("loop").write_bytes(SLOW_LOOP)
    run = site.replay("loop", None, SLOW_MACHINE, warmup=500, repeat=5)
    page, years = site.visit(), f"{run.summary['lifetime']['nttf_years']['1']:#.3g} years"
    expect(page.locator("#lifetime-figures .value")).to_have_text(years)
    expect(page.locator("#verdict")).to_have_text("")
    assert not page.evaluate(f"{plot('lifetime')}?.layout?.shapes?.length")
    assert "-year target" not in report(run) and "Meets the 7-year target" in report(run, target_years=7)
    page.locator(".short input").fill("7")
    expect(page.locator("#verdict")).to_contain_text("Meets the 7-year target")
    expect(page.locator("#verdict")).to_contain_text("years are relative")
    page.locator(".short input").fill("99")
    expect(page.locator("#verdict")).to_contain_text("Misses the 99-year target")
    page.get_by_role("link", name="Lifetime").click()
    expect(page.locator("#ttf-1 .value")).to_have_text(years)


def test_runs_are_searched_sorted_renamed_compared_and_deleted(site):
    large, small = site.replay(), site.replay(settings={"core.rob": 32})
    site.replay("synthetic", 1000)
    page = site.visit("runs")
    page.get_by_placeholder("Search").fill("SORT")
    expect(page.locator("#count")).to_have_text("2 of 3 runs")
    page.locator(".ag-header-cell-text", has_text="ROB AVF").click()
    first = page.locator(".ag-row[row-index='0']")
    expect(first).to_contain_text(f"{large.summary['structures']['rob']['avf']:.1%}")
    first.get_by_role("checkbox").check()
    press(page, "Rename")
    answer(page, "Rename", HOSTILE)
    expect(first).to_contain_text(HOSTILE)
    assert downloaded(page, page.locator("a.csv"))[1]["title"] == f"'{HOSTILE}"
    row(page, "sort:train").get_by_role("checkbox").check()
    press(page, "Compare")

    expect(page.locator("#settings-table tbody")).to_have_text(re.compile(r"^core\.rob32192\D+$"))
    expect(page.locator("#headlines-table")).to_contain_text(f"B: {HOSTILE}")
    assert list(lines(page, "rob").values()) == [percents(small, "rob_avf"), percents(large, "rob_avf")]
    assert [x[-1] for x in lines(page, "ipc", "x").values()] == [0.3, 0.3]
    page.locator("button.run", has_text="synthetic").click()
    expect(page.locator("#facts")).to_contain_text("3 runs overlaid")

    page.get_by_role("link", name="Runs", exact=True).click()
    row(page, "synthetic").get_by_role("checkbox").check()
    press(page, "Delete")
    answer(page, "Cancel")
    assert len(list(site.runs.iterdir())) == 3
    press(page, "Delete")
    answer(page, "Delete")
    expect(page.locator("#count")).to_have_text("2 runs")
    assert set(site.runs.iterdir()) == {large.path, small.path}


def test_a_spare_lengthens_life_and_voltage_shortens_it(site):
    run = site.replay(instructions=100_000)
    page = site.visit("lifetime")

    def assert_says(**options):
        years = avfmon.lifetime(run, **options).summary["nttf_years"]["1"]
        expect(page.locator("#ttf-1")).to_contain_text(f"no verdictprovisionally {years:#.3g} years")
        assert lines(page, "metrics")["As set here"][2] == pytest.approx(years)
        return years

    bare = assert_says()
    press(page.get_by_role("group", name="Cold spares"), "IFU+BXU")
    spared = assert_says(spare="ifu+bxu")
    page.locator("#vdd-slider input").last.fill("1.1")
    page.keyboard.press("Enter")
    assert bare < spared > assert_says(spare="ifu+bxu", settings={"chip.vdd_v": 1.1})
    page.set_viewport_size({"width": 800, "height": 900})
    page.wait_for_function(f"Math.abs({plot('cdf')}._fullLayout?.width - {plot('cdf')}.clientWidth) < 2")
    page.reload()
    assert_says(spare="ifu+bxu", settings={"chip.vdd_v": 1.1})
    expect(page.locator("#vdd-slider input").last).to_be_visible()
    assert page.evaluate(
        "[...document.querySelectorAll('.value')].every(v => v.scrollWidth <= v.clientWidth)"
    )
    page.get_by_role("link", name="Back to as run").click()
    assert_says()
    choice = avfmon.design(run, target=1.5).summary["choices"]["1"]
    expect(page.locator("#choices-table")).to_contain_text(
        f"1-TTF{', '.join(choice['protected'])}{choice['overhead']:.3f}"
    )
    press(page, "Degradation")
    press(page, "Measure slowdowns")
    expect(page.locator("#choices-table")).to_contain_text("The cheapest degradation")


def test_predictors_are_compared(site):
    page = site.visit("predictors")
    expect(page.locator("#message")).to_contain_text("No comparison yet")
    page.locator(".field.instructions input").fill("50k")
    page.locator(".field.seeds input").fill("2")
    page.locator(".field.traces button").first.click()
    page.get_by_role("option", name="matrix", exact=True).click()  # one replay needs no Dask cluster
    page.keyboard.press("Escape")
    press(page, "Start comparison")
    expect(page.locator("#jobs")).to_contain_text("Comparing predictors on sort…")
    expect(page.locator("#study h2")).to_have_text("Predictors on sort")
    scores = read_study(next(site.runs.glob("studies/*-compare"))).summary["predictors"]["baseline"]["iq"]
    expect(page.locator("#leaderboard-table")).to_contain_text(f"iqbaseline{100 * scores['mae']:.2f}")
    assert 100 * scores["mae"] in lines(page, "cost-iq")["Predictors"]
    assert 100 * scores["causes"]["pvs"]["mae"] in lines(page, "causes")["PVS"]
    assert {100 * mae for mae in scores["mae_by_seed"]} <= set(lines(page, "seeds")["Seeds"])


def test_a_sweep_is_started_and_shown(site):
    for trace, entries in (("sort", "4"), ("sort", "32"), ("matrix", "4")):  # the last needs no Dask cluster
        machines = designs("default", {}, {"core.stb": [entries]}, 1)
        sweep([trace], machines, Options(instructions=50_000), Lab(site.runs))
    page = site.visit("compare")
    page.get_by_text("New sweep").click()
    page.locator(".field.vary input").fill("core.stb=4,32")
    page.locator(".field.instructions input").fill("50k")
    press(page, "Start sweep")
    expect(page.locator("#jobs")).to_contain_text("Sweeping sort, matrix")
    page.get_by_role("link", name="Sweep of core.stb").click()
    assert lines(page, "core-stb-avf", "x")["STB"] == [4, 32]
    assert len(downloaded(page, page.locator("[data-csv=points]"))) == 4


def test_a_study_shows_its_maps_and_charts_and_its_names_stay_text(site):
    page = site.visit("studies")
    expect(page.locator("#message")).to_contain_text("No studies yet")
    words = {"title": HOSTILE, "explanation": HOSTILE}
    series = [Series(name=HOSTILE + end, x=[HOSTILE, "2"], y=[0.25, 0.5]) for end in "ab"]
    regions = [Region(name="<b>x", left_mm=0, bottom_mm=0, width_mm=2, height_mm=1, value=3)]
    study = Study(
        kind="circuit",
        title=HOSTILE,
        summary={},
        tables=[
            Table(name="units", title="Units", columns=[Column(key="unit", title="Unit")], rows=[[HOSTILE]])
        ],
        figures=[
            Chart(kind="bars", name="bars", **words, x=Axis(title="x"), y=Axis(title="y"), series=series),
            DieMap(name="die", **words, scale=Axis(title="K"), regions=regions, grid=[[1, 2], [3, 4]]),
        ],
    )
    damaged = new_study_folder(site.runs, "threads") / "study.json"
    damaged.write_text("{")
    os.utime(damaged, (0, 0))  # the newest is shown
    stored = {"format": "avfmon-study", "format_version": 1, **study.model_dump()}
    (new_study_folder(site.runs, "circuit") / "study.json").write_text(json.dumps(stored))
    expect(page.locator("#study h2")).to_have_text(HOSTILE)
    expect(page.locator("#bars-plot .xtick").first).to_have_text(HOSTILE)
    expect(page.locator("#bars-plot .legendtext").first).to_have_text(f"{HOSTILE}a")
    expect(page.locator("#die-plot .annotation-text")).to_have_text("<b>x")
    assert page.evaluate(f"{plot('die')}.data[0].z") == [[1, 2], [3, 4]]
    expect(page.locator("img")).to_have_count(0)
    assert downloaded(page, page.locator("[data-csv=units]")) == [{"unit": f"'{HOSTILE}"}]
    page.get_by_role("link", name="damaged").click()
    expect(page.locator("#message")).to_contain_text("study.json")


def test_a_released_run_shows_on_every_page_and_says_what_it_lacks(site):
    new = site.replay("synthetic", 1000)
    run = avfmon.open_run(shutil.copytree(RELEASED_RUN, site.runs / "old one"))
    peak = run.column("rob_avf").argmax()
    write_slice(run.path, cut_slice(run, run.windows["start_cycle"][peak].as_py()))
    page = site.visit("?run=old+one")
    assert_shows(page, run)
    expect(page.locator("#soft-errors-card")).to_be_hidden()
    expect(page.locator("#absent")).to_contain_text("earlier avfmon")
    press(page, "Calibrated")
    expect(page.locator("#reading")).to_contain_text("no calibrated AVF, as an earlier avfmon stored it")
    page.get_by_role("link", name="Why").click()
    assert "ACE in the ROB" in lines(page, "pipeline")
    expect(page.locator("#functions-plot")).to_contain_text("names no functions")
    page.get_by_role("link", name="Lifetime").click()
    expect(page.locator("#ttf-1")).to_contain_text(f"{run.summary['lifetime']['nttf_years']['1']:#.3g} years")
    page.get_by_role("link", name="Compare").click()
    expect(page.locator("#settings-table")).to_contain_text("not stored in the runs of an earlier avfmon")
    assert list(lines(page, "iq").values()) == [percents(run, "iq_avf"), percents(new, "iq_avf")]


def test_the_list_scrolls_to_the_chosen_entry(site):
    page = site.visit("studies")
    for _ in range(20):
        (new_study_folder(site.runs, "threads") / "study.json").write_text("{")
    expect(page.locator("#run-list a")).to_have_count(20)
    oldest = page.locator("#run-list a").last.get_attribute("href")
    for width in (1440, 800):
        page.set_viewport_size({"width": width, "height": 600})
        page.goto(f"{site.url}studies{oldest}")
        expect(page.locator("#run-list a.shown")).to_be_in_viewport(ratio=0.95)
        expect(page.locator("#run-list a").first).not_to_be_in_viewport()


def test_warnings_and_damage_are_shown(site):
    name = "<img src=x onerror=alert(1)> & co.trace"
    Path(name).write_bytes((record(0x4000, to=[1]) + record(0x4004, to=[26], of=[26, 25])) * 500 + b"cut")
    damaged = site.replay("synthetic", 1000)
    next((damaged.path / "windows").iterdir()).write_text("")
    runaway = site.replay("synthetic:branchy", 1000, {"chip.vdd_v": 2.5, "thermal.ambient_c": 120})
    site.replay(name, None, predictors="iq-all")
    page = site.visit()
    expect(page.locator("#title")).to_contain_text(name)
    expect(page.locator("#warnings")).to_contain_text("AVF equals HVF")
    expect(page.locator("#warnings")).to_contain_text("cut off")
    expect(page.locator("#warning-count")).to_be_in_viewport()
    expect(page.locator("#run-list a")).to_have_count(3)
    expect(page.locator("img")).to_have_count(0)

    page.locator("#run-list a").last.click()
    expect(page.locator("#message")).to_contain_text("parquet: damaged")
    expect(page.locator("#body")).to_be_hidden()
    expect(page.locator("#run-list .badge.damaged")).to_have_count(1)
    page.get_by_text("synthetic:branchy").click()
    expect(page.locator("#warnings")).to_contain_text("Thermal runaway")
    expect(page.locator("#lifetime-figures .value")).to_have_text("unknown")
    expect(page.locator("#floorplan-card")).to_be_hidden()
    assert page.url == f"{site.url}?run={runaway.path.name}"
    page.locator(".short input").fill("7")
    expect(page.locator("#verdict")).to_contain_text("No verdict")
    page.goto(f"{site.url}?run=../runs/{runaway.path.name}")
    expect(page.locator("#message")).to_contain_text("No such run")


def test_run_live_serves_its_run_after_the_end(browser):
    with serving("run", "synthetic", "--instructions", "1000", "--live") as (process, url):
        assert any(line.startswith("Done.") for line in process.stdout)
        assert "synthetic,complete" in browser.request.get(f"{url}csv/runs/runs").text()


def test_the_demo_advances_and_its_page_outlives_a_stop(viewers):
    with serving("demo") as (demo, url):
        page = viewers.visit(url)
        wait_for_points(page, 2, "rob")
        expect(page.locator("#warnings-fold")).to_be_hidden()
        expect(page.locator("#guide")).to_contain_text("Step 1 of 2")
        assert list(lines(page, "rob")) == ["ACE bound", "baseline", "Calibrated"]
        expect(page.locator("#title")).to_contain_text("deadness: values")
        press(page, "Stop")
        answer(page, "Stop")
        expect(page.locator("#title")).to_contain_text("interrupted")
        expect(page.locator("#guide")).to_contain_text("avfmon inject sort")
        viewers.leave()
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 130


def test_a_report_is_one_file_that_opens_offline(viewers):
    run = avfmon.replay("sort:train", instructions=200_000, settings={"monitor.window_cycles": 16384})
    manifest = run.path / "manifest.json"
    hostile = f"</script>{HOSTILE}"
    manifest.write_text(manifest.read_text().replace('"partition"', json.dumps(hostile)))
    write_control(run.path, Control(label=hostile))
    json_of("report", run.path, "-o", "report.html", "--predictor", "weighted")
    assert len(run.windows) > 3  # read before the run goes
    shutil.rmtree("runs")
    page = viewers.visit(Path("report.html").absolute().as_uri())
    expect(page.locator("#title")).to_contain_text(hostile)
    expect(page.locator("#functions-table")).to_contain_text(hostile)
    expect(page.locator("img")).to_have_count(0)
    drawn = page.evaluate("document.querySelector('#rob-plot').data.map(trace => trace.y)")
    assert drawn[:2] == [percents(run, "rob_avf"), percents(run, "estimate_weighted_rob")]
    drag(page, "rob", 0.3, 0.6)
    page.wait_for_function("document.querySelector('#aging-plot').layout.xaxis.autorange === false")
    assert len(downloaded(page, page.locator("#predictors-table a"))) == 8
