"""Makes the dashboard's pictures in docs/.

python docs/screenshot.py FOLDER also saves every page there in full, at both widths and in both themes.
The runs that it makes stay in that folder and are used again.
"""

import itertools
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

AVFMON = [sys.executable, "-m", "avfmon"]
PLAYLIST = "sort+matrix+compress+fft+interpreter"
WINDOWS = "--set monitor.window_cycles=262144"
COMMANDS = [
    f"run {PLAYLIST}",
    f"run compress {WINDOWS}",
    f"run compress {WINDOWS} --set core.rob=64 --set core.iq=32",
    "compare sort matrix compress --instructions 5M "
    + " ".join(f"--predictor {name}" for name in ("baseline", "iq-3", "iq-all", "weighted", "occupancy")),
    "sweep sort --instructions 2M --vary core.rob=32,64,128,192",
    "inject sort --structure iq rob rf l1d --faults 2000",
    "variation --dies 2000 --runs runs",
]
# The theme of each page's picture, and its height.
PICTURES = {
    "runs": ("light", 520),
    "live": ("light", 900),
    "why": ("dark", 1700),
    "faults": ("light", 1500),
    "predictors": ("light", 1300),
    "design": ("light", 900),
    "compare": ("dark", 900),
    "lifetime": ("light", 1000),
    "studies": ("dark", 1100),
}
IS_DRAWN = """() => document.querySelector('#body:not([hidden])') && !document.querySelector('.loading')
    && [...document.querySelectorAll('.plot')].every(box => box.querySelector('.main-svg'))
    && (!document.querySelector('.grid') || document.querySelector('.ag-root'))"""


def addresses(runs: Path) -> dict[str, str]:
    run = next(runs.glob("*-interpreter")).name
    return {name: name for name in PICTURES} | {
        "live": f"?run={run}",
        "why": f"why?run={run}&window=5&structure=iq&predictor=weighted",
        "faults": "faults?structure=iq&fault=52",
        "design": "design?start=iq-3&h2.counter_bits=7",
        "lifetime": f"lifetime?run={run}&spare=ifu%2Bbxu",
        "sweep": f"compare?study={next(runs.glob('studies/*-sweep')).name}",
    }


def shoot(browser, url: str, theme: str, width: int, height: int | None, path: Path) -> None:
    page = browser.new_page(viewport={"width": width, "height": height or 900}, color_scheme=theme)
    page.goto(url)
    page.wait_for_function(IS_DRAWN, timeout=180_000)
    if not height:
        page.set_viewport_size({"width": width, "height": page.evaluate("document.body.scrollHeight")})
    page.wait_for_timeout(3000)
    page.screenshot(path=path, timeout=180_000)
    page.close()


def main(folder: Path, everything: bool) -> None:
    if not (folder / "runs").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for command in COMMANDS:
            subprocess.run([*AVFMON, *command.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    serve = [*AVFMON, "dashboard", "--port", "0"]
    with (
        sync_playwright() as playwright,
        subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            site, pages = re.search(r"http\S+", server.stdout.readline())[0], addresses(folder / "runs")
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for name, (theme, height) in PICTURES.items():
                file = "live.png" if name == "live" else f"dashboard-{name}.png"
                shoot(browser, site + pages[name], theme, 1440, height, Path(__file__).with_name(file))
            for name, width, theme in itertools.product(
                pages if everything else (), (1440, 800), ("light", "dark")
            ):
                shoot(browser, site + pages[name], theme, width, None, folder / f"{name}-{width}-{theme}.png")
        finally:
            server.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch), everything=bool(sys.argv[1:]))
