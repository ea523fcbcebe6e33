"""What the tests of the dashboard share: a browser that fails on any fault, and ways to use plots."""

import csv
import io
import json
import re
import subprocess
from contextlib import contextmanager

from builders import AVFMON
from needs import require
from playwright.sync_api import expect, sync_playwright

from dashboard.paper.vocabulary import check as check_figure
from monitor.base.errors import InputError

PATIENCE_MS = 60_000  # a first replay compiles
expect.set_options(timeout=PATIENCE_MS)
_QUICK = [
    "--disable-gpu",  # an emulated one is slower than none
    "--process-per-site",  # so that tabs share compiled scripts
    # Optimising scripts and collecting garbage do not pay in so short a life.
    "--js-flags=--no-turbofan --no-maglev --no-flush-bytecode --min-semi-space-size=64",
]
_PLOTTED = """JSON.stringify([...document.querySelectorAll('.js-plotly-plot')].filter(plot => plot.data).map(
    plot => [plot.closest('[id$="-plot"]').id, !!plot.closest('.card')?.querySelector('.save'),
    {data: plot.data, layout: plot.layout}]))"""
_DRAW_ALL = "dispatchEvent(new Event('beforeprint'))"
_MOVE_WITHOUT_LOADING = "url => { history.pushState(null, '', url); dispatchEvent(new Event('popstate')); }"


@contextmanager
def chromium():
    path = require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUICK).new_context(
            reduced_motion="reduce"
        )


class Viewers:
    """A logged error, a script from a name, or a request to another site fails the test.

    A new tab takes seconds to load Plotly, so between tests the first waits at `home`, on no page.
    """

    def __init__(self, browser, home):
        self._browser, self._home, self._sites, self._faults = browser, home, {}, []
        self._first = self._new_tab()

    def visit(self, url):
        page = self._new_tab() if self._sites else self._first
        self._sites[page] = url if url.startswith("file:") else re.match(r"http://[^/]+/", url)[0]
        page.set_viewport_size({"width": 1440, "height": 900})
        if page.url.startswith(self._home) and url.startswith(self._home):
            page.evaluate(_MOVE_WITHOUT_LOADING, url)
        else:
            page.goto(url)
        return page

    def leave(self):
        for page in self._sites:
            page.evaluate(_DRAW_ALL)  # so that a plot out of sight logs its errors too
        faults = self._faults[:]
        for page in self._sites:
            faults += _unfit_for_paper(page)
            if page is not self._first:
                page.close()
            elif page.url.startswith(self._home) and page.locator("body:not(:has(dialog)) #shell").count():
                page.evaluate(_MOVE_WITHOUT_LOADING, "/nowhere")
                expect(page.locator("#message")).to_contain_text("No such page")
            else:
                page.goto("about:blank")
        self._sites.clear()
        self._faults.clear()
        assert not faults, faults

    def forget(self):
        """The next visit is like a first."""
        self._first.goto("about:blank")
        self._browser.clear_cookies()

    def _new_tab(self):
        page, faults = self._browser.new_page(), self._faults

        def check(request):
            if page in self._sites and not request.url.startswith(self._sites[page]):
                faults.append(request.url)

        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", check)
        return page


def _unfit_for_paper(page):
    """Whatever a test leaves plotted must have its links, and be of a kind that they can draw."""
    faults = []
    for name, has_links, figure in json.loads(page.evaluate(_PLOTTED)):
        faults += [f"{name} is not in a card"] * (not has_links)
        try:
            check_figure(figure)
        except InputError as error:
            faults.append(f"{name}: {error}")
    return faults


@contextmanager
def serving(*arguments, **options):
    """The process and the address that it prints."""
    command = [*AVFMON, *map(str, arguments), "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    ) as process:
        try:
            yield (
                process,
                next(found[0] for line in process.stdout if (found := re.search(r"http://[^\s\"]+", line))),
            )
        finally:
            process.kill()


def plot(key):
    return f"document.querySelector('#{key}-plot .js-plotly-plot')"


def lines(page, key, axis="y"):
    page.wait_for_function(f"{plot(key)}?.data?.length")
    return dict(page.evaluate(f"{plot(key)}.data.map(trace => [trace.name, trace.{axis}])"))


def wait_for_points(page, count, *keys):
    for key in keys:
        page.wait_for_function(f"{plot(key)}?.data?.[0]?.y.length >= {count}")


def x_range(page, key):
    return page.evaluate(f"{plot(key)}.layout.xaxis.range")


def in_sight(page, key):
    """Only there is a plot drawn. A card may be replaced meanwhile, so it scrolls in one step."""
    box = page.locator(f"#{key}-plot")
    expect(box).to_be_visible()
    box.evaluate("box => box.scrollIntoView({block: 'center'})")
    return box


def _area(page, key):
    return in_sight(page, key).locator(".nsewdrag").bounding_box()


def drag(page, key, start, stop):
    """Between these shares of the plot's width."""
    box = _area(page, key)
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + stop * box["width"], box["y"] + 35, steps=4)
    page.mouse.up()


def click_at(page, key, x, clicks=1):
    box, (low, high) = _area(page, key), x_range(page, key)
    place = box["x"] + (x - low) / (high - low) * box["width"], box["y"] + box["height"] / 2
    # A single click acts on the point under the mouse, and a redraw forgets which that is.
    for _ in range(100):
        page.mouse.move(place[0], place[1] + 5)
        page.mouse.move(*place, steps=2)
        page.wait_for_timeout(200)
        if clicks > 1 or page.locator(f"#{key}-plot .hoverlayer > *").count():
            break
    page.mouse.click(*place, click_count=clicks)


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def answer(page, button, text=None):
    if text is not None:
        page.locator("dialog input").fill(text)
    press(page.locator("dialog"), button)


def downloaded(page, link):
    with page.expect_download() as download:
        link.click()
    return list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8"))))
