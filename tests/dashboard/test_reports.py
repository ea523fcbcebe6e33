"""Reports of comparisons, campaigns and protected lifetimes, from the command and from the pages."""

import html
import json
import re
import shutil
from pathlib import Path

import pytest
from builders import json_of
from needs import TESTS

import avfmon
from dashboard.app import create_app
from dashboard.paper.vocabulary import check
from emulator.studies.results import Column, Study, Table
from emulator.studies.store import read_study, write_study

CAMPAIGN = Path("runs/studies/old-inject")


@pytest.fixture(autouse=True)
def _stored(_work_in_an_empty_folder):
    for folder in ("runs/old", "elsewhere/old"):
        shutil.copytree(TESTS / "stored" / "run-format-1", folder)
    shutil.copytree(TESTS / "stored" / "campaign-format-1-study", CAMPAIGN)
    rows = [[f"<row {n}>", n / 100] for n in range(40)]
    heads = [Column(key="name", title="Name"), Column(key="avf", title="AVF", format=".1%")]
    table = Table(name="points", title="Points", columns=heads, rows=rows)
    write_study(Study(kind="sweep", title="A sweep", summary={}, tables=[table]), Path("runs/studies/swept"))


def figures_in(page):
    """Each is also checked for what paper can draw."""
    found = re.findall(r'<div id="([^"]*)-plot" data-figure="([^"]*)"', page)
    figures = {name: json.loads(html.unescape(text)) for name, text in found}
    assert len(figures) == len(found) == page.count('<button class="save"')
    for figure in figures.values():
        check(figure)
    return figures


def test_one_file_holds_a_comparison_a_campaign_a_study_and_lifetimes_with_spares():
    named = "runs/old", "elsewhere/old", CAMPAIGN, "runs/studies/swept/study.json"
    summary = json_of("report", *named, "--spare", "LSU", "--spare", "lsu", "-o", "all.html")
    comparison, campaign, sweep, *lifetimes = summary["sections"]
    assert (comparison, campaign, sweep) == ("2 runs overlaid", read_study(CAMPAIGN).title, "A sweep")
    assert len(lifetimes) == 2 and all(title.endswith("spare LSU, LSU") for title in lifetimes)
    page = Path("all.html").read_text("utf-8")
    figures, run = figures_in(page), avfmon.open_run("runs/old")
    assert [line["y"] for line in figures["rob"]["data"]] == [(100 * run.column("rob_avf")).tolist()] * 2
    structures = read_study(CAMPAIGN).summary["structures"]
    measured = next(
        trace for trace in figures["section-2-avf"]["data"] if trace["name"].startswith("Measured")
    )
    assert measured["y"] == [each["measured"] for each in structures.values()]
    assert '<td class="">&lt;row 39&gt;</td><td class="number">39.0%</td>' in page
    protected, as_run = figures["section-4-metrics"]["data"]
    assert protected["y"][-1] == avfmon.lifetime(run, spare=["lsu", "lsu"]).summary["mttf_years"]
    assert protected["y"][-1] > as_run["y"][-1] == run.summary["lifetime"]["mttf_years"]


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [
        (["runs/old", "elsewhere/old"], {"predictor": "baseline"}, "with one run, and this has 2"),
        ([CAMPAIGN], {"spare": "lsu"}, "--spare needs a run"),
        (["runs/old"], {"spare": "lsx"}, "lsx"),
        ([], {}, "at least one run or study"),
    ],
)
def test_what_cannot_be_reported_is_refused(sources, options, cause):
    with pytest.raises(avfmon.InputError, match=cause):
        avfmon.report(sources, "r.html", **options)
    assert not Path("r.html").exists()


def test_each_page_offers_the_report_of_what_is_in_view():
    client = create_app(Path("runs")).server.test_client()

    def figures(address):
        answer = client.get(f"/report/{address}")
        assert "attachment" in answer.headers["Content-Disposition"]
        return figures_in(answer.text)

    whole = figures("live?run=old&from=0&to=0.0001")["rob"]["data"][0]["y"]
    assert len(whole) == avfmon.open_run("runs/old").window_count
    assert figures("compare?run=old&measure=hvf")["rob"]["layout"]["yaxis"]["title"]["text"] == "HVF (%)"
    assert len(figures("lifetime?run=old&spare=lsu")["metrics"]["data"]) == 2
    assert "narrowing" in figures("faults?study=old-inject")
    assert "&lt;row 39&gt;" in client.get("/report/compare?study=swept").text
    for address in ("live?run=../elsewhere/old", "compare", "design", "nowhere", "studies?study=../old"):
        answer = client.get(f"/report/{address}")
        assert answer.status_code == 404 and answer.text.startswith("This view has nothing to report.")
