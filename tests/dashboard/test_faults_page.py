"""The faults page in Chromium. The tests share a server, and one stored campaign on a tiny program."""

import json
import shutil
import subprocess
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pyarrow.parquet as pq
import pytest
from builders import AVFMON
from needs import TESTS
from pages import Viewers, chromium, downloaded, lines, plot, press, serving
from playwright.sync_api import expect
from random_programs import random_program

import avfmon
from emulator.workloads.programs.elf import parse_executable

SMALL = ["core.iq=12", "core.rob=24", "core.ldb=6", "core.stb=6", "memory.latency_cycles=20"]


def with_two_functions(name, content):
    executable = parse_executable(name, content)
    code, functions = executable.code, ["", "early", "<b>late"]
    middle = code[len(code) // 2]
    return replace(
        executable, functions=functions, _starts=[code.start, middle], _extents=[(middle, 1), (code.stop, 2)]
    )


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    home = tmp_path_factory.mktemp("faults")
    runs, program = home / "runs", home / "traces" / "random.elf"
    with chromium() as browser, serving("dashboard", cwd=home) as (_, url):
        program.parent.mkdir()
        program.write_bytes(random_program(1, 200))
        (home / "traces" / "notes.elf").write_text("no program")
        options = {"structure": ["iq", "rob", "rename_map"], "faults": 300, "settings": SMALL, "workers": 1}
        with patch("emulator.workloads.programs.program.parse_executable", with_two_functions):
            summary = avfmon.inject(program, runs=runs, **options).summary
        yield SimpleNamespace(
            url=url, runs=runs, program=program, summary=summary, tabs=Viewers(browser, url)
        )


@pytest.fixture
def visit(served):
    def opened(query=None):
        query = f"run={Path(served.summary['run']).name}" if query is None else query
        return served.tabs.visit(f"{served.url}faults?{query}")

    yield opened
    served.tabs.leave()


def csv_of(page, name):
    return downloaded(page, page.locator(f"[data-csv={name}]").first)


def saved(page, name):
    with page.expect_download() as download:
        page.locator(f'button[data-save*=\'"{name}-plot", "svg\']').click()
    return download.value.path().read_text("utf-8")


def each(parts, key):
    return [figures[key] for figures in parts.values()]


def listed(page):
    return page.locator("#fault-list td button")


def test_its_figures_are_those_of_the_json(served, visit):
    page, structures = visit(), served.summary["structures"]
    fitted = avfmon.open_run(served.summary["run"]).summary["structures"]
    assert lines(page, "avf") == {
        "Measured": each(structures, "measured"),
        "ACE bound": each(structures, "ace_bound"),
        "Calibrated": [fitted["iq"]["calibrated"]["avf"], fitted["rob"]["calibrated"]["avf"], None],
    }
    above = page.evaluate(f"{plot('avf')}.data[0].error_y.array")
    assert above == pytest.approx([own["interval"][1] - own["measured"] for own in structures.values()])
    assert lines(page, "narrowing")["rob"][-1] == structures["rob"]["measured"]
    press(page.get_by_role("group", name="Structure"), "rob")
    rob = structures["rob"]
    for name, parts in {
        "outcomes": structures,
        "fields-rob": rob["fields"],
        "functions-rob": rob["functions"],
    }.items():
        bars = lines(page, name, "x")
        assert [bars[title] for title in ("Silent", "Crash", "Hang", "ACE bound")] == [
            each(parts, key) for key in ("sdc", "crash", "hang", "ace_bound")
        ]
    assert [int(row["crash_faults"]) for row in csv_of(page, "fields-rob")] == [
        outcomes["crash"] for outcomes in each(rob["fields"], "outcomes")
    ]
    for name in ("avf", "narrowing", "fit", "fields-rob"):
        assert saved(page, name).startswith("<?xml")
    fit = {row["structure"]: row for row in csv_of(page, "fit")}
    assert [float(fit[name]["silent_fit"]) for name in structures] == each(structures, "sdc_fit")
    assert (fit["iq"]["basis"], fit["ldb"]["basis"]) == ("measured", "calibrated")
    assert (
        lines(page, "fit", "x")["Silent"] == [float(row["silent_fit"]) or None for row in fit.values()][:-1]
    )
    expect(page.locator("#fit-table")).to_contain_text("leaves out free_list")


def test_the_list_is_filtered_and_paged_and_a_click_tells_a_story(served, visit):
    page, rows = visit(), pq.read_table(Path(served.summary["study"], "faults.parquet")).to_pylist()
    harmful = [row for row in rows if row["structure"] == "iq" and row["outcome"] != "masked"]
    expect(listed(page)).to_have_text([str(row["number"]) for row in harmful[:10]])
    press(page, "Next →")
    expect(listed(page)).to_have_text([str(row["number"]) for row in harmful[10:20]])
    fault = next(row for row in harmful if row["outcome"] == "sdc")
    press(page.get_by_role("group", name="Outcome"), "Silent")
    press(page.get_by_role("group", name="Field"), fault["field"])
    press(page.get_by_role("group", name="Function"), fault["function"])
    chosen = itemgetter("outcome", "field", "function")
    alike = [str(row["number"]) for row in harmful if chosen(row) == chosen(fault)]
    expect(listed(page)).to_have_text(alike[:10])
    assert [row["number"] for row in csv_of(page, "faults")] == alike

    page.locator("#fault-list tbody tr").first.click()
    told = avfmon.inject(served.summary["study"], structure="iq", fault=fault["number"]).summary
    expect(page.locator("#story ol li")).to_have_text([text.replace("`", "") for text in told["text"]])
    expect(page.locator("#story ol")).to_be_in_viewport()
    assert lines(page, "story", "x")["Flip"] == [fault["cycle"] + 1]
    labels = page.evaluate(f"{plot('story')}.layout.yaxis.ticktext")
    assert labels[lines(page, "story")["Flip"][0]].startswith(f"{fault['pc']:x} ")
    page.get_by_role("button", name="First effect").click()
    expect(page.get_by_role("button", name="First effect")).to_have_attribute("aria-pressed", "true")
    assert lines(page, "story", "x")["First effect"][0] == told["effect"]["cycle"] + 0.5
    assert told["effect"]["instruction"]["pc"] in [row["pc"] for row in csv_of(page, "story")]
    assert "First effect" in saved(page, "story")
    kept = json.loads(Path(served.summary["study"], f"stories/iq-{fault['number']}.json").read_text())
    assert kept["facts"]["text"] == told["text"]


def test_the_form_starts_a_campaign_and_a_success_ends_an_old_error(served, visit):
    page = visit()
    page.get_by_text("New campaign").click()
    page.locator(".field.program button").click()
    expect(page.get_by_role("option", name="notes.elf")).to_have_count(0)
    page.get_by_role("option", name="random.elf").click()
    page.locator(".field.settings input").fill(" ".join(SMALL))
    page.locator(".field.faults input").fill("0")
    press(page, "Start campaign")
    expect(page.locator(".job.failed")).to_contain_text("--faults must be")
    page.locator(".field.faults input").fill("40")
    press(page, "Start campaign")
    expect(page.locator("#title")).to_contain_text("120 faults of 1 bit")
    expect(page.locator(".job")).to_have_count(0)
    rows = pq.read_table(Path(served.summary["study"], "faults.parquet")).to_pylist()
    harmful = sum(row["outcome"] != "masked" for row in rows[:40])
    assert float(csv_of(page, "avf")[0]["measured"]) == harmful / 40


def test_a_campaign_from_a_terminal_narrows_and_is_stopped(served, visit):
    page = visit("")
    options = ["--structure=rob", "--faults=900k", "--plain", "--workers=1", f"--runs={served.runs}"]
    with subprocess.Popen(
        [*AVFMON, "inject", served.program, *options], stderr=subprocess.DEVNULL
    ) as process:
        try:
            expect(page.locator("#progress")).to_contain_text("of 900,000 faults")
            page.wait_for_function(
                f"{plot('narrowing')}?.data?.length == 2 && {plot('narrowing')}.data[1].x[1]"
            )
            band = lines(page, "narrowing")["rob, 95%"]
            middle = len(band) // 2
            assert 0 < band[middle] - band[middle - 1] < band[-1] - band[0]
            press(page, "Stop")
            assert process.wait(60) == 130
        finally:
            process.kill()
    expect(page.locator("#title .badge")).to_have_text("stopped")
    expect(page.locator("#doubts")).to_contain_text("stopped early")
    press(page.get_by_role("group", name="Outcome"), "All")  # so few may all be masked
    expect(listed(page).first).to_be_visible()


def test_runs_without_a_campaign_and_campaigns_without_a_run_show(served, visit):
    for name in ("run-format-1", "run-format-1-caches"):
        shutil.copytree(TESTS / "stored" / name, served.runs / name)
    shutil.copytree(TESTS / "stored/campaign-format-1-study", served.runs / "studies/earlier")
    page = visit("run=run-format-1-caches")
    errors = avfmon.open_run(served.runs / "run-format-1-caches").summary["soft_errors"]
    plotted = lines(page, "fit", "x")["Silent"]
    silent = dict(zip(page.evaluate(f"{plot('fit')}.layout.yaxis.ticktext"), plotted, strict=True))
    assert silent["l1d (bound)"] == errors["structures"]["l1d"]["sdc_fit"]
    assert silent["rob (calibrated)"] == errors["calibrated"]["structures"]["rob"]["sdc_fit"]
    assert page.locator("#measured").is_hidden()
    page.locator("#run-list a[href$='run=run-format-1']").click()
    expect(page.locator("#fit")).to_contain_text("no soft-error rates")
    page.locator("#run-list a[href$='study=earlier']").click()
    stored = avfmon.open_study(served.runs / "studies/earlier").summary["structures"]
    assert lines(page, "avf")["Measured"] == each(stored, "measured")
    expect(listed(page).first).to_be_visible()
