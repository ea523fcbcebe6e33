"""The designer, the figures' downloads and the pages' reports, in Chromium."""

import re
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from pages import Viewers, chromium, downloaded, drag, lines, plot, press, serving, x_range
from playwright.sync_api import expect

import avfmon
from emulator.runs.control import Control, write_control
from emulator.studies.store import read_study

ODD_NAME = "$a_1$ <b>&amp;"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("design")
    with chromium() as browser, serving("dashboard", cwd=home) as (_, url):
        yield SimpleNamespace(url=url, runs=home / "runs", viewers=Viewers(browser, url))


@pytest.fixture
def visit(server):
    yield lambda path: server.viewers.visit(path if ":" in path[:6] else server.url + path)
    server.viewers.leave()


@pytest.fixture(scope="module")
def run(server):
    settings = {"monitor.window_cycles": 8192}
    made = avfmon.replay("sort:train", instructions=200_000, settings=settings, runs=server.runs)
    write_control(made.path, Control(label=ODD_NAME))
    return made


def saved(page, link):
    with page.expect_download() as download:
        link.click()
    download.value.save_as(download.value.suggested_filename)
    return Path(download.value.suggested_filename)


def figure_file(page, key, form):
    return saved(page, page.locator(f".card:has(#{key}-plot)").get_by_role("button", name=form))


def words_in(svg):
    return ["".join(text.itertext()) for text in ElementTree.parse(svg).findall(".//{*}text")]


def test_a_figure_downloads_as_it_is_zoomed_under_its_run_s_name(visit, run):
    page = visit(f"why?run={run.path.name}&offset=1")
    lines(page, "windows")
    drag(page, "windows", 0.5, 0.8)
    page.wait_for_function(f"location.search.includes('from=') && !{plot('windows')}.layout.xaxis.autorange")
    low, high = x_range(page, "windows")
    words = words_in(figure_file(page, "windows", "SVG"))
    assert {"ROB AVF by window, estimated by baseline", "ACE bound", "AVF (%)"} <= set(words)
    assert any(word.startswith(ODD_NAME) for word in words)
    ticks = list(map(float, words[: words.index("Cycles (millions)")]))
    assert len(ticks) > 1 and 0 < low <= min(ticks) and max(ticks) <= high
    pdf = figure_file(page, "fields", "PDF")
    assert re.fullmatch(r"a-1-b-amp.*-rob-avf-in-window-\d+-by-field\.pdf", pdf.name)
    assert pdf.read_bytes().startswith(b"%PDF")


def test_a_monitor_is_designed_from_nothing_and_downloaded(visit):
    page = visit("design")
    expect(page.locator("#bits-whole .value")).to_have_text("748")  # the baseline's flip-flops in docs/rtl.md
    page.get_by_role("link", name="nothing").click()
    expect(page.locator("#unworkable")).to_contain_text("HMU 1 watches nothing yet")
    press(page.locator("#hmu-1"), "IQ")
    press(page.locator("#hmu-1"), "displacement")
    expect(page.locator("#unworkable")).to_contain_text("No HMU watches iq's opcode")
    page.get_by_role("link", name="Add an HMU").click()
    press(page.locator("#hmu-2"), "Bit in use")
    page.locator("#hmu-2").get_by_label("Interval, cycles").fill("2")
    expect(page.locator("#cost .warnings")).to_contain_text("iq_1: its 1-bit marks saturate")
    page.locator("#hmu-2").get_by_label("Mark, bits").fill("3")
    page.get_by_label("Name").fill("Two Units")
    expect(page.locator("#cost summary")).to_have_text("two-units.toml")
    expect(page.locator("#cost .warnings")).to_be_hidden()

    toml, verilog = (
        saved(page, page.get_by_role("link", name=f"Download {kind}")) for kind in ("TOML", "Verilog")
    )
    assert 'fields = ["displacement"]' in toml.read_text() and "mark_bits = 3" in toml.read_text()
    assert verilog.read_text() == avfmon.rtl(toml, "rtl", synthesis=False).text
    registers = avfmon.predictors(toml).summary["two-units"]["registers"]["iq"]
    assert registers["marks in the ROB"] == 192 * (1 + 3)
    rows = downloaded(page, page.locator("#registers-table .csv"))
    assert {row["register"]: int(row["iq_bits"]) for row in rows} == registers | {
        "in all": sum(registers.values())
    }

    page.reload()
    expect(page.locator("#bits-iq .value")).to_have_text(f"{sum(registers.values()):,}")
    page.locator("#hmu-1").get_by_role("link", name="Remove").click()
    expect(page.locator("#hmu-2")).to_have_count(0)
    expect(page.locator("#hmu-1").get_by_label("Mark, bits")).to_have_value("3")
    page.set_viewport_size({"width": 800, "height": 900})
    assert page.evaluate(
        "[document.querySelector('.tabs'), document.body].every(e => e.scrollWidth <= e.clientWidth)"
    )


def test_a_design_is_scored_and_its_scores_are_never_another_s(visit, server):
    page = visit(
        "design?start=weighted&trace=sort:train&rival=baseline&window=16384&instructions=few&seeds=2"
    )
    expect(page.locator("#study")).to_contain_text("no scores")
    page.get_by_label("Mark, bits").fill("0")
    expect(page.locator("#unworkable")).to_be_visible()
    press(page, "Score it")
    expect(page.locator("#design-refusal")).to_contain_text("mark_bits")
    page.get_by_label("Mark, bits").fill("2")
    page.get_by_label("Instructions").fill("60k")
    page.get_by_role("group", name="Against").get_by_role("button", name="Calibrated AVF").click()
    expect(page).to_have_url(re.compile("instructions=60k"))
    expect(page.locator("#design-refusal")).to_be_empty()
    press(page, "Score it")
    expect(page.locator("#jobs")).to_contain_text("Scoring this design")
    expect(page.locator("#study h2")).to_have_text("my-monitor on sort:train, against calibrated AVF")

    summary = read_study(next(server.runs.glob("studies/compare-my-monitor-*"))).summary
    own, rival = (summary["predictors"][name]["rob"] for name in ("my-monitor", "baseline"))
    assert summary["truth"] == "calibrated"
    expect(page.locator("#bits-rob .value")).to_have_text(str(own["state_bits"]))
    expect(page.locator("#score-rob .value")).to_contain_text(f"{100 * own['mae']:.2f} points")
    assert sorted(lines(page, "cost-rob")["Predictors"]) == sorted([100 * own["mae"], 100 * rival["mae"]])
    page.get_by_label("Mark, bits").fill("3")
    expect(page.locator("#study")).to_have_text("This design has no scores with these choices yet.")
    page.get_by_label("Mark, bits").fill("2")
    expect(page.locator("#score-rob .value")).to_contain_text(f"{100 * own['mae']:.2f} points")


def test_a_page_s_report_opens_offline_and_its_figures_download(visit, run):
    page = visit(f"lifetime?run={run.path.name}&spare=lsu")
    shown = lines(page, "metrics")
    assert "spare LSU · provisional" in " ".join(words_in(figure_file(page, "metrics", "SVG")))
    report = visit(saved(page, page.locator("#report")).absolute().as_uri())
    drawn = report.evaluate(
        "document.querySelector('#metrics-plot').data.map(trace => [trace.name, trace.y])"
    )
    assert dict(drawn) == shown
    assert shown["As set here"][-1] == avfmon.lifetime(run, spare="lsu").summary["mttf_years"]
    svg = figure_file(report, "metrics", "SVG")
    assert float(ElementTree.parse(svg).getroot().get("width")) == pytest.approx(3.4 * 96, abs=1)
    words = " ".join(words_in(svg))
    assert all(text in words for text in ("MTTF against nTTF", ODD_NAME, "spare LSU", "Years", "As run"))
