"""A pytest plugin that ends a run with what was skipped and how to get it, and can run just that later."""

import json
from collections import Counter
from pathlib import Path

import pytest
from needs import NEEDS, SKIP_PREFIX


def pytest_addoption(parser):
    parser.addoption("--save-skipped", type=_absolute, metavar="FILE", help="list the skipped tests in FILE")
    parser.addoption(
        "--run-skipped", type=_absolute, metavar="FILE", help="run only the tests in FILE; a skip fails"
    )


def _absolute(name):
    return Path(name).absolute()


def pytest_collection_modifyitems(config, items):
    if path := config.getoption("run_skipped"):
        wanted = set(json.loads(path.read_text()))
        # A module that skipped as a whole is listed by its file alone.
        items[:] = [item for item in items if wanted & {node.nodeid for node in item.listchain()}]
        if lost := wanted - {node.nodeid for item in items for node in item.listchain()}:
            raise pytest.UsageError(f"{path} lists tests that were not found: {', '.join(sorted(lost))}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("run_skipped"):
        report.outcome, report.longrepr = "failed", f"No skip is allowed here: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter, config):
    skipped = terminalreporter.stats.get("skipped", [])
    if path := config.getoption("save_skipped"):
        path.write_text(json.dumps(sorted(report.nodeid for report in skipped), indent=0))
    if skipped:
        terminalreporter.section(f"{len(skipped)} skipped: what they need, and how to get it")
        for line in _advice(report.longrepr[2].removeprefix("Skipped: ") for report in skipped):
            terminalreporter.line(line)


def _advice(reasons):
    for reason, count in Counter(reasons).most_common():
        names = reason.removeprefix(SKIP_PREFIX).split(", ")
        if not set(names) <= set(NEEDS):
            yield f"{count:4}  {reason}"
            continue
        packages_by_remedy = {}
        for name in names:
            packages_by_remedy.setdefault(NEEDS[name].remedy, []).extend(NEEDS[name].debian_packages.split())
        remedies = (" ".join([remedy, *packages]) for remedy, packages in packages_by_remedy.items())
        yield f"{count:4}  {', '.join(names)}: {'; '.join(remedies)}"
