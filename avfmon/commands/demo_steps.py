"""The demo's campaign, and what the terminal and the live page say at each step."""

import sys
import time
from concurrent.futures import Future, wait
from contextlib import nullcontext
from pathlib import Path
from threading import Thread
from typing import Any
from urllib.parse import urljoin

import avfmon
from avfmon.calls import Caller, called_by
from avfmon.commands.console import print_table, progress_bar, say, warn
from avfmon.results.result import Result
from dashboard.guide import Step, announce
from dashboard.text import MAIN_STRUCTURES, agreement, percent
from dashboard.view import address
from monitor.base.cache import ON_COMPILING
from monitor.base.errors import InputError

_PROGRAM, _PREDICTORS = "sort", ("baseline", "weighted")
_COMMAND = f"avfmon inject {_PROGRAM} --structure {' '.join(MAIN_STRUCTURES)} --by-window"
_MEASURING = f"Step 2 of 2: measuring {_PROGRAM} by fault injection."
_COMPILING = "compiling the executing core, only this once; that takes a minute or two"
_FITTED = f"The calibration was fitted to {_PROGRAM}, among others."
_LOOK_S, _SIGN_OF_LIFE_S = 0.25, 15


def announce_replay(runs: Path, will_measure: bool) -> None:
    text = "Estimate, ACE bound and calibrated AVF stream in below, once the replay is compiled."
    if will_measure:
        text += " Then injected faults show which is right."
    announce(
        runs,
        Step("Step 1 of 2: replaying five programs." if will_measure else "Replaying five programs.", text),
    )


def announce_unmeasured(runs: Path, cause: str) -> None:
    text = f"{cause}To measure AVF by fault injection, run: {_COMMAND}"
    say(text)
    announce(runs, Step("The demo is over.", text))


def measure(runs: Path, streamed: str, url: str, choices: dict[str, Any], is_quiet: bool) -> str:
    """Returns the address of what there is to see."""
    say(f"{_MEASURING} It flips {choices['faults']:,} bits in each of the ROB, IQ and LDB, one at a time.")
    try:
        result = _Campaign(runs, choices).follow()
    except InputError as error:
        announce_unmeasured(runs, f"{str(error).rstrip('.')}. ")
        return url
    run = avfmon.open_run(result.summary["run"])
    shown = address("/", run=run.path.name, actual="measured", predictor=_PREDICTORS)
    links = ("The measured run", shown), ("The first replay", address("/", run=streamed))
    text = f"Estimate, bound and calibrated AVF now stand beside the faults. {_FITTED}"
    announce(runs, Step("Measured.", text, links))
    if not is_quiet:
        _print_comparison(result.summary["structures"], run.summary)
    warn(_PROGRAM, result.warnings)
    return urljoin(url, shown)


class _Campaign:
    """It works in a thread, so that Ctrl-C is heard at once, even while the core compiles."""

    def __init__(self, runs: Path, choices: dict[str, Any]) -> None:
        self._runs, self._choices = runs, choices
        self._result: Future[Result] = Future()
        self._progress: tuple[str, int, float | None] = ("starting", 0, None)

    def follow(self) -> Result:
        started, signs = time.monotonic(), 0
        ON_COMPILING[:] = [lambda: self._advance(_COMPILING, 0, None)]
        Thread(target=self._work, daemon=True).start()
        try:
            with progress_bar(_PROGRAM) as advance:
                while not wait([self._result], _LOOK_S).done:
                    (stage, count, fraction), elapsed_s = self._progress, time.monotonic() - started
                    advance("compiling" if stage == _COMPILING else stage, count, fraction)
                    share = "" if fraction is None else f", {fraction:.0%} done"
                    doing = f"Now {stage}{share} ({elapsed_s:.0f} s)."
                    announce(self._runs, Step(_MEASURING, doing, is_busy=True))
                    is_due = elapsed_s >= _SIGN_OF_LIFE_S * (signs + 1) and not sys.stderr.isatty()
                    if is_due or (stage == _COMPILING and not signs):
                        say(doing)
                        signs += 1
        except KeyboardInterrupt:
            say("Interrupted. Finished faults are kept, so the next demo resumes them.")
            raise
        return self._result.result()

    def _advance(self, stage: str, count: int, fraction: float | None) -> None:
        self._progress = stage, count, fraction

    def _work(self) -> None:
        try:
            with called_by(Caller(lambda *_: nullcontext(self._advance), tell=lambda _: None)):
                # One worker, as a process with a server's threads cannot fork safely.
                options = {"structure": MAIN_STRUCTURES, "by_window": True, "workers": 1, **self._choices}
                self._result.set_result(avfmon.inject(_PROGRAM, runs=self._runs, **options))
        except KeyboardInterrupt:  # Ctrl-C never reaches this thread
            self._result.set_exception(InputError("The campaign was stopped from the dashboard"))
        except Exception as error:
            self._result.set_exception(error)


def _print_comparison(measured: dict[str, Any], summary: dict[str, Any]) -> None:
    rows, sentences = [], []
    for name in MAIN_STRUCTURES:
        own, calibrated = measured[name], (summary["structures"][name]["calibrated"] or {}).get("avf")
        estimates = (summary["predictors"][predictor][name]["estimate"] for predictor in _PREDICTORS)
        shares = *estimates, own["ace_bound"], calibrated, own["measured"]
        rows.append((name.upper(), *map(percent, shares), " to ".join(map(percent, own["interval"]))))
        sentences.append(f"{name.upper()}: {agreement(own, calibrated)}")
    print(f"AVF of {_PROGRAM}, with its train input")
    print_table(rows, ("Structure", *_PREDICTORS, "ACE bound", "Calibrated", "Measured", "95% interval"))
    caveats = f"{' and '.join(_PREDICTORS)} are monitors, which estimate the bound. {_FITTED}"
    print("", *sentences, caveats, "", sep="\n", flush=True)
