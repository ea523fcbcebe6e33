"""Makes the dashboard's pictures in docs/.

python docs/screenshot.py FOLDER also saves every page there in full, at both widths and in both themes.
The runs that it makes stay in that folder and are used again.
"""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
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
    "sweep sort --instructions 2M --vary monitor.sample_cycles=64,256,1024 --predictor iq-3 " + WINDOWS,
    "run sparse:train --governor throttle --set monitor.window_cycles=32768",
    "regions sort:train -o sort.regions --interval 25k --clusters 8",
    "run sort:train --regions sort.regions",
    "inject sort --structure iq rob rf l1d --faults 2000",
    "variation --dies 2000 --runs runs",
]
# The theme of each page's picture, and its height.
PICTURES = {
    "runs": ("light", 520),
    "live": ("light", 900),
    "governed": ("dark", 1250),
    "why": ("dark", 1700),
    "faults": ("light", 1500),
    "predictors": ("light", 1300),
    "design": ("light", 900),
    "compare": ("dark", 1010),
    "lifetime": ("light", 1000),
    "studies": ("dark", 1100),
}
# As in a window 900 pixels high, however tall the picture is.
FIRST_SCREEN = "@media (min-width: 1101px) { #first-screen { max-height: 828px; } }"
IS_DRAWN = """() => document.querySelector('#body:not([hidden])') && !document.querySelector('.loading')
    && [...document.querySelectorAll('div.plot')].every(box => box.closest('[hidden]') || !box.offsetWidth
        || box.getBoundingClientRect().top > innerHeight
        || Math.abs(box.querySelector('.main-svg')?.getBoundingClientRect().width - box.offsetWidth) < 2)
    && (!document.querySelector('.grid') || document.querySelector('.ag-root'))"""


def addresses(runs: Path) -> dict[str, str]:
    def named(pattern: str, place: int = 0) -> str:
        return sorted(runs.glob(pattern))[place].name

    run = named("*-interpreter")
    return {name: name for name in PICTURES} | {
        "live": f"?run={run}",
        "governed": f"?run={named('*-sparse-train')}",
        "regions": f"?run={named('*-sort-train')}",
        "measured": f"?run={named('*-sort')}",
        "why": f"why?run={run}&window=5&structure=iq&predictor=weighted",
        "faults": "faults?structure=iq&fault=52",
        "design": "design?start=iq-3",
        "compare": f"compare?start={named('*-compress')}",
        "lifetime": f"lifetime?run={run}&spare=ifu%2Bbxu",
        "studies": f"studies?study={named('studies/*-variation')}",
        "sweep": f"compare?study={named('studies/*-sweep')}",
        "monitor-sweep": f"compare?study={named('studies/*-sweep', 1)}",
    }


def fit(page, width: int, height: int | None) -> None:
    """Without a height it takes the whole page's."""
    page.set_viewport_size({"width": width, "height": height or 900})
    if not height:
        page.set_viewport_size({"width": width, "height": page.evaluate("document.body.scrollHeight")})
    page.wait_for_function(IS_DRAWN)
    page.wait_for_timeout(1000)


def shoot(page, theme: str, path: Path) -> None:
    """A palette makes the file a third as large."""
    page.emulate_media(color_scheme=theme)
    picture = Image.open(io.BytesIO(page.screenshot(animations="disabled"))).convert("RGB")
    picture.quantize(method=Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(path, optimize=True)


def picture(page, url: str, name: str, folder: Path | None) -> None:
    page.goto(url)
    page.add_style_tag(content=FIRST_SCREEN)
    page.wait_for_function(IS_DRAWN)
    if name in PICTURES:
        theme, height = PICTURES[name]
        fit(page, 1440, height)
        shoot(
            page, theme, Path(__file__).with_name("live.png" if name == "live" else f"dashboard-{name}.png")
        )
    for width in (800, 1440) if folder else ():
        fit(page, width, None)
        for theme in ("light", "dark"):
            shoot(page, theme, folder / f"{name}-{width}-{theme}.png")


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
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--disable-gpu"]
            )
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.set_default_timeout(180_000)
            for name, path in pages.items():
                if everything or name in PICTURES:
                    picture(page, site + path, name, folder if everything else None)
        finally:
            server.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch), everything=bool(sys.argv[1:]))
