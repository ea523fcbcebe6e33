"""The dashboard with long runs, many runs, large campaigns and many viewers. Pages are timed in Chromium."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
from measuring import AVFMON, print_ratio_header, print_row
from playwright.sync_api import Browser, sync_playwright

import avfmon
from emulator.machine import load_machine
from emulator.runs.writer import RunWriter
from emulator.studies.injection.campaign import Campaign, run_campaign
from emulator.studies.injection.campaign_files import write_campaign
from emulator.studies.injection.report import study_of
from emulator.studies.injection.request import Request
from emulator.studies.lab.cluster import Lab
from emulator.studies.store import new_study_folder, write_study
from emulator.workloads.bundled import workload_program

ROUNDS = 3
VIEWERS = 10
PEAK_AVF, PEAK_PLACE = 0.99, 0.637
REPLAY = ["run", "sort", "--repeat", "4"]
ROB = "document.querySelector('#rob-plot .js-plotly-plot')"
# A page draws only the plots in sight, but all of them for print. The measure takes them all.
DRAWN = (
    "(dispatchEvent(new Event('beforeprint')), "
    "[...document.querySelectorAll('.js-plotly-plot')].filter(plot => plot._fullData?.length).length)"
)
ALL_DRAWN = f"{DRAWN} >= 11"


@contextmanager
def serving(runs: Path) -> Iterator[str]:
    command = [sys.executable, *AVFMON, "dashboard", "--runs", runs, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http\S+", server.stdout.readline())[0]
        finally:
            server.kill()


def lengthened(run: avfmon.Run, windows: int, runs: Path) -> None:
    """A real run's windows again and again, through the real writer, with one peak a window wide."""
    rows = [row for row in run.windows.to_pylist() if not row["partial"]]
    facts = {key: value for key, value in run.manifest.items() if key not in ("state", "started")}
    with RunWriter(runs, facts) as writer:
        for window in range(windows):
            row = rows[window % len(rows)] | {"window": window, "start_cycle": window * rows[0]["cycles"]}
            writer.add_functions(
                window, {f"function {window // 50 % 7}": [row["instructions"], row["cycles"], 0, 0, 0, 0]}
            )
            writer.add(row | {"rob_avf": PEAK_AVF} if window == int(PEAK_PLACE * windows) else row)
            if window % 1000 == 999:
                time.sleep(0.12)  # for a new part


def open_page(browser: Browser, runs: Path, tab: str, is_ready: str, start: str = "studies") -> float:
    """From a click on its tab until it is drawn, on a server that has read nothing yet. `start` is empty."""
    with serving(runs) as url:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(600_000)
        page.goto(url + start)
        page.get_by_role("heading", name=re.compile("^No ")).wait_for()
        started = time.perf_counter()
        page.get_by_role("link", name=tab, exact=True).click()
        page.wait_for_function(is_ready)
        seconds = time.perf_counter() - started
        page.close()
    return seconds


def ratio_row(name: str, seconds: float, baseline_name: str, baseline_s: float, most: float | None) -> bool:
    met = most is None or seconds / baseline_s <= most
    target = "none" if most is None else f"{most:g}{'' if met else ' MISSED'}"
    print_row(
        name,
        f"{seconds:.2f} s",
        f"{baseline_name}: {baseline_s:.2f} s",
        f"{seconds / baseline_s:.2f}",
        target,
    )
    return met


def fastest(*ways) -> list[float]:
    """They take turns."""
    return [min(times) for times in zip(*([way() for way in ways] for _ in range(ROUNDS)), strict=True)]


def long_runs(browser: Browser, run: avfmon.Run, scratch: Path) -> bool:
    for windows in (100_000, 1000):
        lengthened(run, windows, scratch / str(windows))
    long_s, short_s = fastest(
        *(
            lambda name=name: open_page(browser, scratch / name, "Live", ALL_DRAWN)
            for name in ("100000", "1000")
        )
    )
    stored = avfmon.open_run(next((scratch / "100000").iterdir())).windows
    peak, millions = int(PEAK_PLACE * len(stored)), stored["cycles"][0].as_py() / 1e6
    with serving(scratch / "100000") as url:
        page, drawn = browser.new_page(), []
        for query in ("", f"?from={(peak - 399.5) * millions}&to={(peak + 400.5) * millions}"):
            page.goto(url + query)
            drawn.append(page.wait_for_function(f"{ROB}?.data?.[0]?.y", timeout=600_000).json_value())
        page.close()
    assert max(drawn[0]) == 100 * PEAK_AVF, "the peak was lost"
    assert drawn[1] == [100 * avf for avf in stored["rob_avf"][peak - 401 : peak + 401].to_pylist()], (
        "a zoom lacks detail"
    )
    return ratio_row("Open 100,000 windows", long_s, "1,000", short_s, 3)


def many_runs(browser: Browser, run: avfmon.Run, scratch: Path) -> bool:
    def listed(count: int) -> float:
        is_ready = f"document.querySelector('.ag-row a') && window.count.textContent == '{count} runs'"
        return open_page(browser, scratch / f"{count} runs", "Runs", is_ready)

    for count in (500, 50):
        for number in range(count):
            shutil.copytree(
                run.path,
                scratch / f"{count} runs" / f"run-{number}",
                ignore=shutil.ignore_patterns("*.parquet"),
            )
    many_s, few_s = fastest(lambda: listed(500), lambda: listed(50))
    return ratio_row("List 500 runs", many_s, "50", few_s, 3)


def repeated(campaign: Campaign, times: int, runs: Path) -> None:
    """Each of a real campaign's faults so many times, through the real writers, beside its run."""
    faults = np.repeat(campaign.faults, times)
    faults["number"] = faults["number"] * times + np.arange(len(faults)) % times
    # Shuffled within each structure, or the file would pack better than a real one.
    order = np.lexsort((np.random.default_rng(0).random(len(faults)), faults["structure_code"]))
    shuffled = faults[order]
    shuffled["number"] = faults["number"]
    large = replace(campaign, faults=shuffled, verdicts=np.repeat(campaign.verdicts, times)[order])
    shutil.copytree(campaign.run.path, runs / campaign.run.path.name)
    folder = new_study_folder(runs, "inject")
    write_campaign(large.experiment, large.table(), 0, folder)
    write_study(study_of(large), folder)


def large_campaign(browser: Browser, scratch: Path) -> bool:
    def opened(times: int) -> float:
        is_ready = f"window.matches?.textContent.includes(' of {2000 * times:,} faults') && {DRAWN} >= 6"
        return open_page(browser, scratch / f"{times} times", "Faults", is_ready, start="predictors")

    request = Request(("iq", "rob", "ldb", "stb", "rf"), faults=2000)
    campaign = run_campaign(
        workload_program("sort", "train"), load_machine(), request, Lab(scratch / "struck")
    )
    for times in (100, 1):
        repeated(campaign, times, scratch / f"{times} times")
    large_s, small_s = fastest(lambda: opened(100), lambda: opened(1))
    return ratio_row("Open a campaign of 1,000,000 faults", large_s, "10,000", small_s, 3)


def follow(url: str, done: Event) -> int:
    """The live page's requests, as from a browser elsewhere. Returns how many brought new points."""
    direct, seen, updates = urllib.request.build_opener(urllib.request.ProxyHandler({})), None, 0
    while not done.wait(1):
        wires = {
            "output": "..live-changes.data...live-seen.data..",
            "outputs": [{"id": f"live-{name}", "property": "data"} for name in ("changes", "seen")],
            "inputs": [
                {"id": "live-poll", "property": "n_intervals"},
                {"id": "live-view", "property": "data", "value": ""},
            ],
            "state": [{"id": "live-seen", "property": "data", "value": seen}],
        }
        headers = {"Content-Type": "application/json", "Origin": url.rstrip("/")}
        request = urllib.request.Request(f"{url}_dash-update-component", json.dumps(wires).encode(), headers)
        answer = json.loads(direct.open(request).read() or "{}").get("response", {})
        seen = answer.get("live-seen", {}).get("data", seen)
        updates += "rob-plot.figure" in answer.get("live-changes", {}).get("data", {})
    return updates


def many_viewers(browser: Browser, scratch: Path) -> bool:
    def replay() -> float:
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, *AVFMON, *REPLAY, "--runs", scratch / "watched"], capture_output=True, check=True
        )
        return time.perf_counter() - started

    def followed() -> float:
        done = Event()
        with ThreadPoolExecutor(VIEWERS) as pool:
            viewers = [pool.submit(follow, url, done) for _ in range(VIEWERS)]
            try:
                seconds = replay()
            finally:
                done.set()
        assert all(viewer.result() >= 3 for viewer in viewers), "a viewer saw too little"
        return seconds

    def drawn_here() -> float:
        pages = [browser.new_page() for _ in range(VIEWERS)]
        for page in pages:
            page.goto(url)
            page.wait_for_function(ALL_DRAWN, timeout=600_000)
        seconds = replay()
        for page in pages:
            page.close()
        return seconds

    replay()  # captures and compiles
    with serving(scratch / "watched") as url:
        followed_s, alone_s = fastest(followed, replay)
        met = ratio_row("Replay with ten viewers' requests", followed_s, "none", alone_s, 1.25)
        ratio_row("The same with their ten browsers on this machine too", drawn_here(), "none", alone_s, None)
    return met


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        scratch, browser = Path(folder), playwright.chromium.launch(executable_path=shutil.which("chromium"))
        run = avfmon.replay("sort:train", settings={"monitor.window_cycles": 8192}, runs=scratch / "source")
        print_ratio_header()
        met = [
            long_runs(browser, run, scratch),
            many_runs(browser, run, scratch),
            large_campaign(browser, scratch),
            many_viewers(browser, scratch),
        ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
