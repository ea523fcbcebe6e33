"""Makes docs/live.png from the running demo."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

WINDOWS_SHOWN = 45


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "avfmon", "demo", "--port", "0", "--pace", "4"]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as demo:
            try:
                url = re.search(r"http\S+", demo.stderr.readline())[0]
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1440, "height": 900})
                page.goto(url)
                points = "document.querySelector('#lifetime-plot .js-plotly-plot')?.data?.[0]?.y.length"
                page.wait_for_function(f"{points} >= {WINDOWS_SHOWN}", timeout=120_000)
                page.screenshot(path=Path(__file__).with_name("live.png"))
            finally:
                demo.kill()


if __name__ == "__main__":
    main()
