"""What lies under the pages: guards, jobs, steering, long runs, damage and reports."""

import json
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from builders import json_of, x86_loop
from dash import Dash
from hypothesis import given
from hypothesis import strategies as st
from needs import TESTS

import avfmon
from dashboard import figures, guard, panels
from dashboard.app import create_app
from dashboard.library import Library
from dashboard.pages import live
from dashboard.timeline import peaks
from emulator.jobs.launcher import Launcher, Order
from emulator.runs import writer
from emulator.runs.control import Control, read_control, write_control
from emulator.runs.quick import QuickRun, open_quickly
from emulator.studies.lifetime import degraded

RELEASED_RUN = TESTS / "stored" / "run-format-1"
OURS = {"Origin": "http://localhost"}


@pytest.fixture
def client():
    return create_app(Path("runs")).server.test_client()


@pytest.fixture
def old():
    return Path(shutil.copytree(RELEASED_RUN, "runs/old"))


def copy_of_released_run(name, edit_manifest):
    path = Path(shutil.copytree(RELEASED_RUN, f"runs/{name}")) / "manifest.json"
    edit_manifest(manifest := json.loads(path.read_text()))
    path.write_text(json.dumps(manifest))


def act(client, action, *runs, value=None, headers=OURS):
    return client.post("/act", json={"action": action, "runs": runs, "value": value}, headers=headers)


def shown(client, page, query=""):
    """What a new viewer of a page gets."""
    wires = {
        "output": f"..{page}-changes.data...{page}-seen.data..",
        "outputs": [{"id": f"{page}-{name}", "property": "data"} for name in ("changes", "seen")],
        "inputs": [
            {"id": f"{page}-poll", "property": "n_intervals"},
            {"id": f"{page}-view", "property": "data", "value": query},
        ],
        "state": [{"id": f"{page}-seen", "property": "data"}],
    }
    answer = client.post("/_dash-update-component", json=wires, headers=OURS).json
    return {key: json.loads(text) for key, text in answer["response"][f"{page}-changes"]["data"].items()}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Origin": "null"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://localhost:9"},
        {"Origin": "http://elsewhere.example", "Host": "elsewhere.example"},
    ],
)
def test_only_our_own_pages_can_change_anything(client, old, headers):
    assert act(client, "delete", "old", headers=headers).status_code == 403
    assert client.post("/_dash-update-component", json={}, headers=headers).status_code == 403
    assert old.exists()
    assert act(client, "delete", "old").json == {"refusal": None}
    assert not old.exists()


def test_without_a_token_only_loopback_names_are_answered(client):
    statuses = {
        host: client.get("/", headers={"Host": host}).status_code
        for host in ("localhost:9", "[::1]:9", "127.0.0.2", "elsewhere.example", "192.0.2.1")
    }
    assert list(statuses.values()) == [200, 200, 200, 403, 403]


def test_every_host_but_loopback_gets_a_token():
    assert [guard.token_for(host) for host in ("127.0.0.1", "LocalHost", "::1")] == [None] * 3
    assert len({guard.token_for(host) for host in ("0.0.0.0", "::", "192.0.2.1", "name")} - {None}) == 4


@pytest.mark.parametrize("name", ["../outside", "..", ".", "", "studies", "old/windows", 7])
def test_a_request_can_name_nothing_but_a_run_in_the_folder(client, old, name):
    shutil.copytree(RELEASED_RUN, "outside")
    Path("runs/studies").mkdir()
    before = sorted(Path().rglob("*"))
    for action in ("delete", "rename", "slice", "slowdowns"):
        assert "There is no run" in act(client, action, name, value=0).json["refusal"]
    assert client.get(f"/csv/live/windows?run={name or '/'}").status_code == 404
    assert sorted(Path().rglob("*")) == before


def test_deleting_a_linked_run_leaves_what_it_points_to(client, old):
    Path("runs/link").symlink_to(Path(shutil.copytree(RELEASED_RUN, "outside")).absolute())
    act(client, "delete", "link")
    assert list(Path("runs").iterdir()) == [old]
    assert len(avfmon.open_run("outside").windows)


@pytest.mark.parametrize(
    "order",
    [
        *(Order([name]) for name in ("../secret", "link", "-", "mine.py", "--pvs=x", "sort+../secret")),
        *(Order(["sort"], predictors=[name]) for name in ("mine.py", "all", "variant.toml")),
        Order(["sort"], machine="../secret"),
    ],
)
def test_a_page_can_start_nothing_outside_the_traces_folder_and_no_code(order):
    Path("traces").mkdir()
    Path("secret").write_bytes(x86_loop(10))
    Path("traces/link").symlink_to("../secret")
    Path("traces/mine.py").write_text("")
    launcher = Launcher(Path("runs"), Path("traces"))
    with pytest.raises(avfmon.InputError, match="There is no"):
        launcher.start("run", order)
    assert launcher.jobs.all() == []


def test_a_file_named_like_an_option_is_replayed_and_typed_text_is_no_option():
    Path("traces").mkdir()
    Path("traces/--help").write_bytes(x86_loop(100))
    Path("traces/numpy.py").write_text("raise SystemExit(9)")
    launcher = Launcher(Path("runs"), Path("traces"))
    good = launcher.start("run", Order(["--help"]))
    bad = launcher.start("run", Order(["--help"], settings="core.rob=64 --predictor=numpy.py"))
    wait_until(lambda: "running" not in (good.state, bad.state))
    assert (good.state, bad.state) == ("complete", "failed")
    assert "there is no setting --predictor" in bad.last_line()
    assert avfmon.open_run(next(Path("runs").iterdir())).summary["instructions"] == 500


def test_pausing_changes_no_number_and_a_running_run_cannot_be_deleted(client):
    arguments = ["run", "synthetic", "--instructions", "60k", "--set", "monitor.window_cycles=8192"]
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(json_of, *arguments, "--pace", "0.01")
        folder = wait_until(lambda: next(Path("runs").glob("*/windows/*.parquet"), None)).parents[1]
        try:
            assert "still running" in act(client, "delete", folder.name).json["refusal"]
            assert "at least 0.001" in act(client, "pace", folder.name, value="-1").json["refusal"]
            act(client, "pause", folder.name)
            act(client, "pace", folder.name, value="")
            time.sleep(0.5)
            assert len(avfmon.open_run(folder).windows) == 1
        finally:
            write_control(folder, Control(pace_windows_per_s=0))
        assert slow.result()["state"] == "complete"
    assert avfmon.open_run(folder).windows == avfmon.open_run(json_of(*arguments)["run"]).windows


@pytest.mark.parametrize("text", ["", "[]", '{"stop": true}', "[" * 100_000])
def test_a_damaged_control_file_asks_for_nothing(text):
    Path("control.json").write_text(text)
    assert read_control(Path()) == Control()


@given(st.lists(st.floats(-1, 1) | st.just(float("nan")), max_size=200), st.integers(4, 40))
def test_thinning_keeps_the_ends_and_the_extremes(values, most):
    y = np.array(values)
    drawn = peaks(y, most)
    assert len(drawn) == len(y) if len(y) <= most else len(drawn) <= most
    assert (np.diff(drawn) > 0).all()
    if not np.isnan(y).all():
        assert (drawn[0], drawn[-1]) == (0, len(y) - 1)
        assert (np.nanmin(y[drawn]), np.nanmax(y[drawn])) == (np.nanmin(y), np.nanmax(y))


def test_a_long_run_opens_from_its_copy_keeps_its_peaks_and_shows_all_on_zoom(monkeypatch):
    monkeypatch.setattr(writer, "_PARTS_WITHOUT_COPY", 1)
    settings = {"monitor.window_cycles": 64, "monitor.sample_cycles": 64}
    run = avfmon.replay(
        "synthetic:compute", instructions=200_000, settings=settings, predictors="occupancy", pvs=1
    )
    quick, stored = open_quickly(run.path), 100 * np.array(run.windows["rob_avf"])
    assert isinstance(quick, QuickRun) and len(stored) > 1000
    assert (quick.windows, quick.summary) == (run.windows, run.summary)
    whole = figures.avf(quick, "rob", "occupancy")["data"][0]["y"]
    assert len(whole) <= 1000 and (min(whole), max(whole)) == (stored.min(), stored.max())
    zoomed = figures.avf(quick, "rob", "occupancy", (500.5 * 64e-6, 900.5 * 64e-6))["data"][0]["y"]
    assert zoomed == stored[499:901].tolist()

    copy = run.path / "windows.rows"
    for harmed in (copy.read_bytes()[:-5], b"", b"[]\n" * 100):
        copy.unlink()
        copy.write_bytes(harmed)
        assert open_quickly(run.path).windows == run.windows


@pytest.mark.parametrize(
    "harm",
    [
        lambda manifest: manifest.clear(),
        lambda manifest: manifest["summary"].update(ipc="fast", structures=None, temperature_k=3),
        lambda manifest: manifest["machine"].pop("thermal"),
        lambda manifest: manifest.update(predictors={}, fraction_done="half", process_id=[]),
    ],
)
def test_a_damaged_run_spoils_only_its_own_pages(client, old, harm):
    copy_of_released_run("bad", harm)
    assert {row["name"] for row in shown(client, "runs")["grid.rowData"]} == {"old", "bad"}
    assert "cannot be" in str(shown(client, "live", "?run=bad")["message.children"])
    assert shown(client, "live", "?run=old")["message.children"] == []


@pytest.mark.parametrize("page", ["live", "lifetime", "compare"])
def test_a_mangled_address_falls_back_on_defaults(client, old, page):
    keys = ("predictor", "from", "to", "target", "n", "fields", "spare", "degrade", "vdd", "ratio", "along")
    for value in ("nan", "%ff", "-1e999", "-3"):
        query = "&".join(["?run=old", *(f"{key}={value}" for key in keys)])
        assert shown(client, page, query)["body.hidden"] is False


def test_a_report_does_not_go_by_the_order_of_a_manifests_keys():
    run = avfmon.replay("sort:train", instructions=20_000)

    def tables():
        page = Path(json_of("report", run.path)["output"]).read_text("utf-8")
        wanted = re.findall(r'id="(?:structures|functions)-table".*?</table>', page)
        return [sorted(re.findall("<tr>.*?</tr>", table)) for table in wanted]

    before, manifest = tables(), run.path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()), sort_keys=True))
    assert len(before) == 2
    assert tables() == before


def test_slowdowns_are_shown_with_their_doubts(client, old):
    run = open_quickly(old)
    able = degraded.degradable(run.manifest["machine"])
    sets = [frozenset(groups) for size in range(len(able)) for groups in combinations(able, size + 1)]
    degraded.keep_slowdowns(run, degraded.Slowdowns(1000, dict.fromkeys(sets, 1.1), ["A doubt."]))
    parts = shown(client, "lifetime", "?degrade=fpu&technique=gpd")
    for part in ("life.children", "design.children"):
        assert "A doubt." in str(parts[part])
        assert "only the first 1,000 of 3,000 instructions" in str(parts[part])
    assert "A doubt." not in str(shown(client, "lifetime"))


def test_traces_of_one_name_in_two_folders_differ(client):
    copy_of_released_run("old", lambda manifest: manifest["trace"].update(path="old/gcc.xz"))
    copy_of_released_run("new", lambda manifest: manifest["trace"].update(path="new/gcc.xz"))
    assert "trace,old/gcc.xz,new/gcc.xz" in client.get("/csv/compare/settings?run=old&run=new").text


def test_runs_from_other_time_zones_are_listed_by_when_they_began(client):
    starts = {  # at 09:00, 10:00 and 11:00 UTC
        "tokyo": "2025-03-01T18:00:00.000+09:00",
        "seattle": "2025-03-01T02:00:00.000-08:00",
        "paris": "2025-03-01T12:00:00.000+01:00",
        "undated": "yesterday",
    }
    for name, started in starts.items():
        copy_of_released_run(name, lambda manifest, started=started: manifest.update(started=started))
    rows = shown(client, "runs")["grid.rowData"]
    assert [row["name"] for row in rows] == ["paris", "seattle", "tokyo", "undated"]
    nine_utc_s = 1740819600
    here = [
        time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(nine_utc_s + 3600 * hour)) for hour in (2, 1, 0)
    ]
    assert [row["started"] for row in rows] == [*here, ""]


def test_a_report_refuses_what_it_cannot_write(old):
    for arguments, cause in (
        ([old, "-o", "report.pdf"], "must end in .html"),
        ([old, "--predictor", "baselin"], "did you mean baseline"),
        (["runs"], "not a run"),
    ):
        with pytest.raises(avfmon.InputError, match=cause):
            json_of("report", *arguments)
    assert json_of("report", old)["output"] == "old.html"
    assert sorted(path.name for path in Path().iterdir()) == ["old.html", "runs"]


def test_the_released_functions_work_as_they_did(old):
    library = Library(Path("runs"))
    ((name, trace, state, _),) = entries = library.entries()
    assert (name, trace, state) == ("old", "synthetic:branchy", "complete")
    run = library.open(entries[0])
    assert [line["name"] for line in figures.avf(run, "rob", "baseline")["data"]] == ["ACE bound", "Estimate"]
    assert [len(draw(run)["data"]) for draw in (figures.aging, figures.lifetime)] == [7, 5]
    assert "?run=old" in str(panels.run_list(entries, None)) and trace in str(panels.title(run))
    app = Dash(__name__)
    app.layout = live.layout()
    live.register(app, library)
    assert "IPC" in str(shown(app.server.test_client(), "live", "?run=old")["headline.children"])
