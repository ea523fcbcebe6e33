"""Names in any Unicode form, files in several encodings, and our own CSV files read back."""

import csv
import os
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from builders import json_of, thermal
from hypothesis import given
from hypothesis import strategies as st

from emulator.studies.circuit.models.power import match_floorplan
from emulator.studies.results import Column, Table
from emulator.studies.store import csv_text, read_study
from emulator.studies.threads.models.sharing import parse_sharing
from monitor.base.errors import InputError
from monitor.base.input_warnings import InputWarning, collected_warnings, collecting_warnings
from monitor.base.names import guarded, unguarded
from monitor.base.text_file import read_text
from monitor.hardware.profile import InstrumentedProgram, Profile
from monitor.hardware.pvs import PvsValues
from monitor.lifetime.chip import mixed
from monitor.lifetime.table_file import read_table
from monitor.thermal.floorplan import Rectangle
from monitor.thermal.floorplan_file import read_floorplan
from monitor.thermal.steady_file import node_names

NAME = "D\xe9codeur"
DECOMPOSED = unicodedata.normalize("NFD", NAME)
HEAD = "unit,mechanism,mttf_years,area_mm2\n"
TABLE = HEAD + "{},em,95,4\n{},tddb,140,4\nlsu,em,400,4\n"
SPELLINGS = [
    (NAME, DECOMPOSED),
    (DECOMPOSED, NAME.upper()),
    ("\N{MICRO SIGN}op", "\N{GREEK SMALL LETTER MU}op"),
    ("file", "\N{LATIN SMALL LIGATURE FI}le"),
    ("L2", "\uff2c\uff12"),
    ("Stra\xdfe", "STRASSE"),
    ("alu", "a\xadlu\u200e"),
]


def saved(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def spared(table, name, *more):
    return json_of("lifetime", table, f"--spare={name}", *more)


@pytest.mark.parametrize(("one", "other"), SPELLINGS)
def test_two_spellings_in_a_table_and_a_flag_are_one_unit(one, other):
    found = spared(saved("a.csv", TABLE.format(one, other)), other)
    assert found["mttf_years"] == pytest.approx(157.4, abs=0.05)
    assert not found["warnings"]


@pytest.mark.parametrize(("one", "other"), SPELLINGS)
def test_a_floorplan_meets_its_trace_and_start_file_in_another_spelling(one, other):
    def temperatures(in_floorplan, elsewhere):
        saved("a.flp", f"{in_floorplan} 0.004 0.008 0 0\nright 0.004 0.008 0.004 0\n")
        saved("a.ptrace", f"right {elsewhere}\n2 6\n")
        nodes = enumerate(node_names([elsewhere, "right"]))
        saved("a.steady", "".join(f"{node} {320 + place}\n" for place, node in nodes))
        return thermal("a.flp", "a.ptrace", "--init", "a.steady")["blocks"][in_floorplan]

    assert temperatures(one, other) == temperatures("left", "left")


def test_two_spellings_in_one_floorplan_are_refused():
    saved("a.flp", f"{NAME} 0.004 0.008 0 0\n{DECOMPOSED} 0.004 0.008 0.004 0\n")
    with pytest.raises(InputError, match=r"line 2: .* is also on line 1"):
        read_floorplan(Path("a.flp"))


def test_names_meet_in_mixes_patterns_sharing_and_circuit_floorplans():
    chips = [read_table(saved("a.csv", TABLE.format(name, name))) for name in (NAME, DECOMPOSED)]
    assert [part.mttf_years for part in mixed(chips, []).parts] == pytest.approx([95, 140, 400])
    assert chips[0].named(f"{DECOMPOSED[:3]}*") == {NAME: (NAME,)}
    assert parse_sharing([f"{DECOMPOSED}=private"], [NAME]) == {NAME: "private"}
    block = Rectangle(1e-3, 1e-3, 0, 0)
    assert match_floorplan({DECOMPOSED: block}, {NAME: 1}, Path("a.flp")) == ({NAME: block}, [])


def test_a_profile_finds_a_function_in_another_form_but_not_in_another_case():
    start, own = PvsValues(1, 1, 1), PvsValues(0, 0, 0)
    profile = Profile(start, {DECOMPOSED: own})
    assert profile.listed_name(NAME.lower()) is None
    writes = InstrumentedProgram(profile, ["", NAME]).writes_for(np.array([1]))
    assert [values for _, values, _ in writes] == [own]


FIRST, SECOND = f"{HEAD}{NAME},em,95,4\n", f"{NAME},tddb,140,4\nlsu,em,400,4\n"


@pytest.mark.parametrize(
    ("first", "second", "mixture"),
    [
        ("utf-8", "cp1252", "UTF-8 on line 2 and Windows-1252 on line 3"),
        ("cp1252", "utf-8", "Windows-1252 on line 2 and UTF-8 on line 3"),
        ("utf-8-sig", "cp1252", "UTF-8 on line 1 and Windows-1252 on line 3"),
        ("utf-8", "utf-16-le", "8-bit text on line 1 and UTF-16 on line 3"),
        ("utf-8", "utf-16", "8-bit text on line 1 and UTF-16 on line 3"),
        ("utf-16", "utf-8", "UTF-16 on line 1 and 8-bit text on line 3"),
    ],
)
def test_mixed_encodings_are_read_rightly_with_a_warning(first, second, mixture, capsys):
    found = spared(saved("a.csv", FIRST.encode(first) + SECOND.encode(second)), NAME)
    assert found["mttf_years"] == pytest.approx(157.4, abs=0.05)
    (warning,) = found["warnings"]
    assert f"a.csv: it mixes encodings, {mixture};" in warning
    assert capsys.readouterr().err.count(warning) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("end", ["", "\n", "\n# \u4e0a\u4e0b\u5de6\u53f3"])
def test_one_encoding_gets_no_warning(encoding, end):
    data = ((FIRST + SECOND).rstrip() + end).encode(encoding, "ignore")
    with collecting_warnings():
        assert read_text(saved("a.csv", data), "a table") == data.decode(encoding)
        assert not collected_warnings()


MIXED_COMMENTS = "# \xe9\n".encode() + "# \xe9\n".encode("cp1252")


@pytest.mark.parametrize("name", ["a.flp", "a.ptrace", "a.config", "a.materials", "a.steady"])
def test_each_thermal_file_warns_of_mixed_encodings_also_in_the_stored_study(name):
    files = {
        "a.flp": "a 0.004 0.008 0 0\n",
        "a.ptrace": "a\n2\n",
        "a.config": "-material_sink x\n-materials_file a.materials\n-sampling_intvl 1\n",
        "a.materials": "x\nsolid\n300\n2e6\n",
        "a.steady": "".join(f"{node} 320\n" for node in node_names(["a"])),
    }
    for file, text in files.items():
        saved(file, MIXED_COMMENTS * (file == name) + text.encode())
    found = thermal("a.flp", "a.ptrace", "--config", "a.config", "--init", "a.steady", "--runs", "runs")
    (warning,) = found["warnings"]
    assert warning.startswith(f"{name}: it mixes encodings")
    assert read_study(Path(found["study"])).warnings == [warning]


def test_a_machine_file_warns_of_mixed_encodings_in_the_command_and_in_python():
    path = saved("a.toml", MIXED_COMMENTS + b"[core]\nrob = 100\n")
    assert "mixes encodings" in json_of("machine", "a.toml")["warnings"][0]
    with pytest.warns(InputWarning, match="mixes encodings"):
        read_text(path, "a TOML file")


def test_a_name_that_was_garbled_before_it_was_saved_gets_a_warning():
    (warning,) = read_table(saved("a.csv", TABLE.format(NAME, NAME.encode().decode("cp1252")))).warnings
    assert f"looks like {NAME} garbled" in warning


@pytest.mark.parametrize(("name", "encoding"), [("декодер", "cp1251"), ("译码器", "gbk")])
def test_a_table_in_another_code_page_gets_a_warning(name, encoding):
    text = TABLE.format(name, name)
    assert "save the file as UTF-8" in read_table(saved("a.csv", text.encode(encoding))).warnings[0]
    assert not read_table(saved("a.csv", text)).warnings


def test_a_guarded_name_can_be_spared_in_our_own_table():
    json_of("lifetime", saved("minus.csv", f"{HEAD}-12V rail,em,95,4\nlsu,em,140,2\n"), "-o", "out")
    assert "\n'-12V rail," in Path("out/parts.csv").read_text()
    for spelling in ("-12V rail", "'-12V rail"):
        assert spared("out/parts.csv", spelling)["mttf_years"] == pytest.approx(120.4, abs=0.05)


def test_a_table_of_ours_reads_back_the_same():
    names = [
        "-12V",
        "'-12V",
        "''=x",
        "'tis",
        "'",
        "+5V",
        "@home",
        "=A1",
        "# 1",
        "#2",
        'a,"b";c',
        "1.234",
        NAME,
    ]
    years = [1.234, 1e-05, 0.1 + 0.2, 1e22, 123.456, 1 / 3, *range(7, 14)]
    keys = ("unit", "mechanism", "mttf_years", "group", "area_mm2")
    rows = [[name, name, float(each), name, 2 / 3] for name, each in zip(names, years, strict=True)]
    table = Table(name="parts", title="", columns=[Column(key=key, title=key) for key in keys], rows=rows)
    text = csv_text(table)
    assert not any(cell[0] in "=+-@" for row in csv.reader(text.splitlines()) for cell in row)
    chip = read_table(saved("parts.csv", text))
    assert [list(part[:3]) for part in chip.parts] == [row[:3] for row in rows]
    assert (list(chip.groups), chip.area_mm2) == (names, dict.fromkeys(names, 2 / 3))


@given(st.text("'-=+@# a", max_size=6))
def test_the_formula_guard_is_undone_exactly(text):
    assert unguarded(guarded(text)) == text
    assert not guarded(text).lstrip().startswith(tuple("=+-@"))


def test_a_table_is_refused_at_its_first_row_too_many(monkeypatch):
    monkeypatch.setattr("monitor.lifetime.table_file.MOST_PARTS", 2)
    with pytest.raises(InputError, match="line 4: it has too many rows; the limit is 2"):
        read_table(saved("a.csv", TABLE.format("a", "b") + "a row,with,far,too,many,cells\n"))


def test_a_pipe_is_read_up_to_the_limit():
    reading, writing = os.pipe()
    os.write(writing, b"x" * 100)
    with pytest.raises(InputError, match="too large for a table"):
        read_text(Path(f"/dev/fd/{reading}"), "a table", 50)
    os.close(reading)
    os.close(writing)
