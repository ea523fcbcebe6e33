import json
import os
import re
import shutil
import signal
import subprocess
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest
from builders import AVFMON, record
from playwright.sync_api import expect, sync_playwright

import avfmon

SHORT_WINDOWS = ["--set", "monitor.window_cycles=262144"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("AVFMON_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("Chromium is missing: sudo apt-get install chromium, or set AVFMON_CHROMIUM to it")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a page as a new viewer. A logged error or a request to another site fails the test."""
    faults, pages = [], []

    def visit(url):
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(60_000)
        site = url.partition("?")[0]
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(site) or faults.append(request.url))
        page.goto(url)
        pages.append(page)
        return page

    def close():
        for page in pages:
            page.close()
        assert faults == []

    visit.close = close
    return visit


@contextmanager
def started(*arguments):
    with subprocess.Popen(
        [*AVFMON, *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving(visit, *arguments):
    with started(*arguments, "--port", "0") as process:
        yield process, re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
        visit.close()  # before the server goes, or they would complain of that


def lines(page, plot):
    data = page.evaluate(
        f"document.querySelector('#{plot}-plot .js-plotly-plot').data.map(d => [d.name, d.y])"
    )
    return dict(data)


def wait_for_points(page, count):
    plots = "[...document.querySelectorAll('.js-plotly-plot')]"
    page.wait_for_function(f"{plots}.filter(plot => plot.data?.[0]?.y.length >= {count}).length == 5")


def assert_shows(page, run, predictor="baseline"):
    stored = run.windows.to_pydict()
    wait_for_points(page, len(run.windows))
    for structure in ("rob", "iq", "ldb"):
        columns = {"True AVF": f"{structure}_avf", "Estimate": f"estimate_{predictor}_{structure}"}
        expected = {
            name: [100 * value for value in stored[column]]
            for name, column in columns.items()
            if column in stored
        }
        assert lines(page, structure) == expected
    assert lines(page, "lifetime")["1-TTF"] == stored["nttf_1_years"]
    ages = zip(
        *(stored[f"lsu_{mechanism}_age_s"] for mechanism in ("em", "sm", "tddb", "tc", "nbti")), strict=True
    )
    assert lines(page, "aging")["LSU"] == pytest.approx([1000 * sum(age) / 5 for age in ages])


def test_two_viewers_and_a_reload_follow_another_process_and_lose_no_point(visit):
    with serving(visit, "dashboard") as (_, url):
        first = visit(url)
        expect(first.locator("#message")).to_contain_text("No runs yet")
        with started(
            "run", "synthetic", "--instructions", "9M", "--pace", "2", "--json", *SHORT_WINDOWS
        ) as replay:
            wait_for_points(first, 2)
            expect(first.locator("#title")).to_contain_text("running")
            early = len(lines(first, "rob")["True AVF"])
            second = visit(url)
            first.reload()
            run = avfmon.open_run(json.loads(replay.stdout.readline())["run"])
        assert early < len(run.windows)
        for page in (first, second):
            assert_shows(page, run)
            expect(page.locator("#title")).to_contain_text("complete")
        headline = first.locator("#headline")
        expect(headline).to_contain_text("100%")
        expect(headline).to_contain_text(f"IPC{run.summary['ipc']:.2f}")
        expect(headline).to_contain_text(
            f"ROB{100 * run.summary['predictors']['baseline']['rob']['mae']:.1f}%"
        )
        expect(headline).to_contain_text(f"{run.summary['lifetime']['nttf_years']['1']:#.3g} years")
        kelvin, unit = max(
            (v, k[:3]) for k, v in run.windows.to_pylist()[-1].items() if k.endswith("_temperature_k")
        )
        expect(headline).to_contain_text(f"{unit.upper()} {kelvin - 273.15:.1f} °C")

        second.get_by_text("iq-3", exact=True).click()
        second.wait_for_function("document.querySelector('#rob-plot .js-plotly-plot').data.length == 1")
        expect(second.locator("#rob-note")).to_contain_text("iq-3 has no monitor here")
        assert_shows(second, run, "iq-3")
        assert_shows(first, run)


def test_the_demo_advances_and_keeps_a_zoom(visit):
    with serving(visit, "demo") as (demo, url):
        page = visit(url)
        wait_for_points(page, 2)
        expect(page.locator("#warnings")).to_be_hidden()
        expect(page.locator("#title")).to_contain_text("deadness: values")
        box = page.locator("#rob-plot .nsewdrag").bounding_box()
        page.mouse.move(box["x"] + 60, box["y"] + 30)
        page.mouse.down()
        page.mouse.move(box["x"] + 200, box["y"] + 120, steps=5)
        page.mouse.up()
        x_axis = "document.querySelector('#rob-plot .js-plotly-plot').layout.xaxis"
        page.wait_for_function(f"{x_axis}.autorange === false")
        zoomed = page.evaluate(f"{x_axis}.range")
        wait_for_points(page, len(lines(page, "rob")["True AVF"]) + 2)
        assert page.evaluate(f"{x_axis}.range") == zoomed
        visit.close()
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 130


def test_the_run_list_warnings_and_damage(visit):
    name = "<img src=x onerror=alert(1)> & co.trace"
    Path(name).write_bytes((record(0x4000, to=[1]) + record(0x4004, to=[26], of=[26, 25])) * 500 + b"cut")
    damaged = avfmon.replay("synthetic", instructions=1000)
    next((damaged.path / "windows").iterdir()).write_text("")
    runaway = avfmon.replay(
        "synthetic:branchy", instructions=1000, settings={"chip.vdd_v": 2.5, "thermal.ambient_c": 120}
    )
    with serving(visit, "run", name, "--live", "--predictor", "iq-all") as (_, url):
        page = visit(url)
        expect(page.locator("#title")).to_contain_text(name)
        expect(page.locator("#warnings")).to_contain_text("AVF equals HVF")
        expect(page.locator("#warnings")).to_contain_text("cut off")
        expect(page.locator("#warnings")).to_be_in_viewport()
        expect(page.locator("#run-list a")).to_have_count(3)
        expect(page.locator("img")).to_have_count(0)

        page.locator("#run-list a").last.click()
        expect(page.locator("#message")).to_contain_text("parquet: damaged")
        expect(page.locator("#run")).to_be_hidden()
        page.get_by_text("synthetic:branchy").click()
        expect(page.locator("#warnings")).to_contain_text("Thermal runaway")
        expect(page.locator("#headline")).to_contain_text("1-TTFunknown")
        assert page.url == f"{url}?run={runaway.path.name}"
        expect(visit(f"{url}?run=../runs/{runaway.path.name}").locator("#message")).to_contain_text(
            "No such run"
        )


def test_the_page_answers_only_to_loopback_names():
    with started("dashboard", "--port", "0", "--json") as process:
        url, direct = (
            json.loads(process.stdout.readline())["url"],
            urllib.request.build_opener(urllib.request.ProxyHandler({})),
        )
        assert direct.open(urllib.request.Request(url, headers={"Host": "localhost:9"})).status == 200
        with pytest.raises(urllib.error.HTTPError, match="403"):
            direct.open(urllib.request.Request(url, headers={"Host": "elsewhere.example"}))
