"""Labels, settings, comparisons and sweeps, in Chromium. The tests share a server and what it shows."""

import re
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import pytest
from builders import x86_loop
from pages import Viewers, chromium, downloaded, lines, plot, press, serving
from playwright.sync_api import expect

import avfmon
from emulator.studies.lab.cluster import Lab

CONSTANT = "import avfmon\nclass Mine(avfmon.Predictor):\n    def estimate(self, window): return 0.25\n"
QUICK = {"instructions": 4000, "pvs": 1, "settings": {"monitor.window_cycles": 2048}}


def store_everything():
    Path("traces").mkdir()
    Path("traces/loop").write_bytes(x86_loop(800))
    Path("traces/link").symlink_to("loop")
    Path("traces/NOTICE").write_text("These are no traces.\n")
    Path("mine.py").write_text(CONSTANT)
    both = {"predictors": ["iq-3", "mine.py"], **QUICK}
    return {
        "plain": avfmon.run("traces/loop", **QUICK),
        "power4": avfmon.run(Path("traces/link").absolute(), machine="power4", **QUICK),
        "other": avfmon.run("synthetic:branchy", **QUICK),
        "sweep": avfmon.sweep("traces/loop", "monitor.sample_cycles=8,64", output="out/sweep", **both),
        "calibrated": avfmon.compare("traces/loop", truth="calibrated", output="far", runs="other", **both),
    }


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("comparing")
    with chromium() as browser:
        with chdir(home), pytest.MonkeyPatch.context() as patch:
            patch.setattr(Lab, "_outcomes", lambda _, jobs: (job.work() for job in jobs))
            patch.setattr("emulator.studies.pictures.draw", lambda *_: None)
            made = store_everything()
            avf = {name: made[name].column("rob_avf").tolist() for name in ("plain", "power4")}
        with serving("dashboard", "--study", "far", cwd=home) as (_, url):
            yield SimpleNamespace(url=url, viewers=Viewers(browser, url), runs=home / "runs", avf=avf, **made)


@pytest.fixture
def visit(server):
    yield lambda path: server.viewers.visit(server.url + path)
    server.viewers.leave()


def test_compare_starts_from_the_run_in_view_and_names_what_differs(server, visit):
    page = visit(f"lifetime?run={server.plain.path.name}")
    expect(page.locator("#title h2")).to_contain_text("loop · default machine")
    expect(page.locator("#run-list .apart")).to_have_text(["", "power4", "default machine"])
    page.get_by_role("link", name="Compare").click()
    expect(page.locator("#headlines-table")).to_contain_text("B: loop · power4")
    assert lines(page, "rob") == {
        name: [100 * avf for avf in server.avf[run]]
        for name, run in (("A: default machine", "plain"), ("B: power4", "power4"))
    }
    assert "start=" not in page.url
    expect(page.locator("#shared-table")).to_contain_text(re.compile("traces/loop.*window_cycles 2048"))
    differing = {row["setting"]: row for row in downloaded(page, page.locator("[data-csv=settings]"))}
    assert "trace" not in differing and differing["machine"]["B: loop · power4"] == "power4"


def test_a_sweep_stored_elsewhere_plots_errors_with_their_spread(server, visit):
    page = visit("compare")
    page.get_by_role("link", name="Sweep of monitor.sample_cycles").click()
    key = "monitor-sample_cycles-error-iq"
    maes = [point["predictors"]["iq-3"]["iq"]["mae_by_seed"] for point in server.sweep.summary["points"]]
    drawn = lines(page, key)
    assert list(drawn) == ["iq-3", "mine"]
    assert drawn["iq-3"] == pytest.approx([100 * sum(own) / 3 for own in maes])
    above = page.evaluate(f"{plot(key)}.data[0].error_y.array")
    assert above == pytest.approx([100 * (max(own) - sum(own) / 3) for own in maes])
    expect(page.locator(".warnings").last).to_contain_text("Too few windows")
    rows = downloaded(page, page.locator(f"[data-csv=figure-{key}]"))
    assert float(rows[0]["low"]) == pytest.approx(100 * min(maes[0]))


def test_a_comparison_shows_its_settings_its_truth_and_a_python_predictor(server, visit):
    page, summary = visit("predictors"), server.calibrated.summary
    expect(page.locator("#study-settings")).to_contain_text(
        re.compile("window_cycles 2048.*truth calibrated")
    )
    expect(page.locator("#scores")).to_contain_text("estimate minus calibrated AVF")
    expect(page.locator("#scores")).not_to_contain_text("ACE bound")
    drawn = lines(page, "cost-iq")
    assert drawn["mine (no state declared)"] == [100 * summary["predictors"]["mine"]["iq"]["mae"]] * 2
    assert drawn["Error of the ACE bound"] == [100 * summary["references"]["ace"]["iq"]["mae"]] * 2


def test_settings_are_picked_and_an_old_error_goes(server, visit):
    page = visit("runs")
    page.locator(".field.traces button").first.click()
    expect(page.get_by_role("option", name=re.compile("MB"))).to_have_text(
        [re.compile("^loop.*also as link$")]
    )
    page.get_by_role("option", name="also as link").click()
    box, listed = page.locator(".field.settings input"), page.locator(".setting-list")
    box.fill("core.robb=1")
    expect(listed).to_contain_text("is not in the list")
    press(page, "Start replay")
    expect(page.locator(".job.failed")).to_contain_text("did you mean core.rob?")

    page.locator(".field.machine button").click()
    page.get_by_role("option", name="champsim-stock").click()
    box.fill("core.rob")
    expect(listed.locator(".setting").first).to_contain_text("default 352")
    box.fill("core.iq = 48 WIDTH of the ACU's hit")
    expect(listed).to_have_text(re.compile(r"^monitor\.counter_bits.*default 3whole numbers from 0 to 8$"))
    box.press("Enter")
    box.press_sequentially("2 ldb_rel")
    listed.get_by_role("option").click()
    listed.get_by_role("option", name="commit", exact=True).click()
    expect(box).to_have_value("core.iq = 48 monitor.counter_bits=2 core.ldb_release=commit ")
    page.locator(".field.governor button").click()
    page.get_by_role("option", name="throttle").click()
    press(page, "Start replay")
    expect(page.locator(".job.failed")).to_have_count(0)
    expect(page.locator(".ag-row", has_text="champsim-stock, throttle governor")).to_contain_text("complete")
    made = avfmon.open_run(max(server.runs.glob("*-loop*"), key=lambda path: path.name)).manifest
    assert (made["machine"]["core"]["iq"], made["machine"]["core"]["ldb_release"]) == (48, "commit")
    assert made["machine"]["monitor"]["counter_bits"] == 2

    page.locator(".field.caches button").click()
    page.get_by_role("option", name="L1D").click()
    page.keyboard.press("Escape")
    press(page, "Start replay")
    expect(page.locator(".job.failed")).to_contain_text("cannot add caches or TLBs to a run with --governor")
    avfmon.run("synthetic:branchy", runs=server.runs, **QUICK)  # as from a terminal
    expect(page.locator(".job.failed")).to_have_count(0)
