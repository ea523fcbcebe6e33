"""Stored studies: their tables, pictures and format."""

import json
from pathlib import Path

import pytest
from matplotlib.image import imread
from needs import TESTS

from emulator.studies.results import Axis, Chart, Column, DieMap, Region, Series, Study, Table
from emulator.studies.store import read_study, write_study
from monitor.base.errors import InputError

AWKWARD = r"=$\nonsense{$"
TWO = [Series(name=AWKWARD, x=["a", AWKWARD], y=[0.1, None]), Series(name="_b", x=["a"], y=[0.3])]
STUDY = Study(
    kind="sweep",
    title="A study",
    summary={"answer": 0.5},
    tables=[
        Table(
            name="points",
            title="Points",
            columns=[Column(key="trace", title="Trace"), Column(key="avf", title="AVF", format=".1%")],
            rows=[[AWKWARD, -0.5], ["a,b", None]],
        )
    ],
    figures=[
        *(
            Chart(
                kind=kind,
                name=kind,
                title=AWKWARD,
                explanation="Why",
                x=Axis(title="x"),
                y=Axis(title="y", percent=True, log=kind == "points"),
                series=TWO,
            )
            for kind in ("lines", "points", "bars", "stacked")
        ),
        DieMap(
            name="die",
            title="Die",
            explanation="Why",
            scale=Axis(title="K"),
            regions=[Region(name=AWKWARD, left_mm=0, bottom_mm=0, width_mm=2, height_mm=1, value=350)],
        ),
    ],
)


def test_a_study_is_stored_whole_and_names_stay_text():
    write_study(STUDY, Path("out"))
    assert read_study(Path("out")) == STUDY
    assert Path("out/points.csv").read_text() == f'trace,avf\n\'{AWKWARD},-0.5\n"a,b",\n'
    assert [imread(f"out/{figure.name}.png").shape[:2] for figure in STUDY.figures] == [(650, 1040)] * 5


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "version 2 is unknown"), ({"tables": 1}, "damaged: tables")],
)
def test_a_newer_or_damaged_study_is_refused(change, message):
    stored = {"format": "avfmon-study", "format_version": 1, **STUDY.model_dump(), **change}
    Path("study.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        read_study(Path())


def test_a_study_of_format_1_opens_whole():
    folder = TESTS / "stored" / "study-format-1"
    stored = json.loads((folder / "study.json").read_text())
    del stored["format"], stored["format_version"]
    assert read_study(folder).model_dump(mode="json", exclude_unset=True) == stored


def test_a_study_leaves_no_table_of_the_one_that_it_replaces():
    plain = STUDY.model_copy(update={"figures": []})
    write_study(plain, Path())
    Path("mine.csv").touch()
    write_study(plain.model_copy(update={"tables": []}), Path())
    assert {path.name for path in Path().iterdir()} == {"study.json", "mine.csv"}
