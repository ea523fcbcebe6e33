"""`avfmon lifetime` and `avfmon design` on tables."""

import math
from itertools import combinations
from pathlib import Path

import pytest
import table_three
from builders import json_of
from pytest import approx

from avfmon.lifetimes import design, lifetime
from monitor.base.errors import InputError

HEAD = "unit,mechanism,mttf_years"
CLEAN = """unit,mechanism,mttf_years,area_mm2,slowdown,group
load unit,em,20.5,4,1.3,
load unit,oxide,1250.5,4,1.3,
fetch,em,31,1.92,1.1,front
branch,em,80,0.64,1.1,front
décode,em,45,3.04,,
"""


def table(text, name="t.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


@pytest.fixture
def paper():
    return table_three.write_table(Path("paper.csv"))


@pytest.mark.parametrize(("system", "metric"), table_three.RVF_PERCENT)
def test_table_three_holds_within_two_and_a_half_points(paper, system, metric):
    rvf = lifetime(paper, spare=table_three.SPARES[system]).summary["rvf"][metric]
    assert [100 * share for share in rvf.values()] == approx(table_three.RVF_PERCENT[system, metric], abs=2.5)


def test_a_spare_load_store_unit_gains_about_what_the_paper_says(paper):
    benefit = lifetime(paper, spare="lsu").summary["benefit"]
    assert (benefit["mttf"], benefit["0.1"]) == approx((1.5, 1.8), abs=0.1)


def test_the_command_prints_the_promised_keys_and_stores_a_table_that_reads_back(monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # the slow part
    options = "--distribution exponential --n 2% --at-years 7 -o out"
    printed = json_of("lifetime", table(f"{HEAD}\na,x,30\nb,x,60\n"), *options.split())
    assert printed["mttf_years"] == approx(20)
    assert printed["nttf_years"] == approx({"2": -20 * math.log(0.98)})
    assert printed["failed_by_years"] == approx({"7": 1 - math.exp(-7 / 20)})
    assert printed["hazard_per_year"] == approx({"7": 1 / 20})
    assert printed["rvf"] == {metric: approx({"a": 2 / 3, "b": 1 / 3}) for metric in ("mttf", "2")}
    assert lifetime("out/parts.csv").summary["mttf_years"] == approx(20)


def test_a_study_does_not_replace_the_table_that_it_read():
    with pytest.raises(InputError, match=r"parts\.csv: the output would replace an input"):
        json_of("lifetime", table(CLEAN, "parts.csv"), "-o", ".")
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"parts.csv": CLEAN.encode()}


def test_a_column_of_numbers_that_is_not_read_gets_a_warning():
    sigma, area = lifetime(table(f"{HEAD},sigma,remark,area\na,x,30,0.9,hot,2\n")).warnings
    assert "sigma is not read; a table may have group" in sigma
    assert "area is not read; did you mean area_mm2" in area


def test_a_degrading_exponential_lives_three_times_as_long():
    # Two halves of mean 20 each: the last lasts 20 × (1 + 1/2).
    assert lifetime(table(f"{HEAD},distribution\na,x,10,Exponential"), degrade="a").summary[
        "mttf_years"
    ] == approx(30)


def test_each_mention_adds_a_spare():
    found = lifetime(table(f"{HEAD}\na,x,10"), spare=["a", "A"]).summary
    assert (found["mttf_years"], found["spares"], found["die_cost"]) == (approx(30), {"a": 2}, None)


def test_many_cores_of_which_some_are_needed():
    found = lifetime(table(f"{HEAD}\na,x,12"), distribution="exponential", cores=4, need=3).summary
    assert (found["mttf_years"], found["benefit"]["mttf"]) == approx((12 / 4 + 12 / 3, 7 / 3))


def test_some_units_are_redundant_and_the_rest_are_not():
    name = table(f"{HEAD}\ncore0,x,10\ncore1,x,10\nbus,x,10")
    found = lifetime(name, distribution="exponential", need=1, among="core*").summary
    assert found["mttf_years"] == approx(2 * 10 / 2 - 10 / 3)


def test_a_mix_averages_rates():
    tables = table(f"{HEAD}\na,x,10"), table(f"{HEAD}\nA,X,40", "u.csv")
    assert lifetime(tables, shares=[25, 75]).summary["mttf_years"] == approx(1 / (0.25 / 10 + 0.75 / 40))


def test_next_to_no_survivor_leaves_the_life_left_unknown():
    study = lifetime(table(CLEAN), survived_years=5000)
    assert study.summary["service"]["life_left"] is None
    assert "Next to no chip survives" in study.warnings[0]


def test_few_trials_give_open_intervals_and_a_warning():
    study = lifetime(table(CLEAN), trials=1000)
    assert study.summary["intervals"]["nttf_years"]["0.1"][0] is None
    assert "rough" in study.warnings[0]


def test_doubling_the_core_costs_what_the_formula_gives_by_hand():
    # Dies per wafer 5939.57 and 2929.12; yields 1.01728^-4 and 1.03456^-4.
    found = lifetime(table(f"{HEAD},area_mm2\na,x,10,11.52"), spare="a").summary
    assert found["die_cost"] == approx(2.169, abs=5e-4)


@pytest.mark.parametrize(
    ("technique", "option", "overhead", "groups", "target", "budget"),
    [
        ("sd", "spare", "die_cost", ["load unit", "front", "décode"], 1.7, 1.8),
        ("gpd", "degrade", "slowdown", ["load unit", "front"], 1.3, 1.3),
    ],
)
def test_the_search_agrees_with_trying_each_design_by_itself(
    technique, option, overhead, groups, target, budget
):
    name, sets = table(CLEAN), [list(some) for size in range(4) for some in combinations(groups, size)]
    tried = [(some, lifetime(name, **{option: some}).summary) for some in sets]
    for goal, allowed, rank in (
        ({"target": target}, lambda cost, gain: gain >= target, lambda cost, gain: cost),
        ({"budget": budget}, lambda cost, gain: cost <= budget, lambda cost, gain: -gain),
    ):
        for metric, choice in design(name, technique=technique, **goal).summary["choices"].items():
            points = [(found[overhead], found["benefit"][metric], some) for some, found in tried]
            cost, gain, some = min((p for p in points if allowed(*p[:2])), key=lambda p: rank(*p[:2]))
            assert choice["protected"] == some
            assert (choice["overhead"], choice["benefit"]) == approx((cost, gain), rel=1e-6)


def test_designing_by_mttf_buys_more_than_early_life_needs(paper):
    areas = {"IFU": 1.92, "BXU": 0.64, "IDU": 1.12, "ISU": 1.92, "FXU": 0.96, "FPU": 0.96, "LSU": 4}
    rows = [f"{row},{areas[row[:3]]}" for row in paper.read_text().split()[1:]]
    printed = json_of("design", table("\n".join([f"{HEAD},area_mm2", *rows])), "--target", "1.75x")
    by_mttf, early = printed["choices"]["mttf"], printed["choices"]["0.1"]
    assert (by_mttf["protected"], early["protected"]) == (["ISU", "LSU"], ["LSU"])
    assert printed["excess_overhead"]["0.1"] == approx(by_mttf["overhead"] / early["overhead"] - 1)


@pytest.mark.parametrize("law", ["lognormal", "weibull", "exponential"])
def test_a_target_that_is_met_exactly_counts_and_one_out_of_reach_is_null(law):
    name = table(f"{HEAD},area_mm2\na,x,10,5")
    assert design(name, target=2, distribution=law).summary["choices"]["mttf"]["protected"] == ["a"]
    beyond = design(name, target=2.01, distribution=law)
    assert beyond.summary["choices"]["mttf"]["protected"] is beyond.summary["excess_overhead"]["1"] is None
    assert "MTTF (at most 2.000×)" in beyond.warnings[0]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.rstrip().encode("cp1252"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1250,5", "1.250,5"),
        CLEAN.replace("1250.5", '"1,250.5"').replace("mttf_years,area_mm2", " MTTF (Years), Area [mm²]"),
        "My chip, second try,,\n\n"
        + CLEAN.replace("load unit,oxide,1250.5,4,1.3", "LOAD UNIT,oxide,1250.5,,")
        + ",,,\n",
        "\n".join(",".join(reversed(line.split(","))) for line in CLEAN.splitlines()),
    ],
    ids=["bom", "utf-16", "code page", "decimal commas", "headings", "title", "order"],
)
def test_a_table_as_any_spreadsheet_saves_it(saved):
    def result(text):
        return lifetime(table(text), spare="front", degrade="load unit").summary

    assert result(saved) == result(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        (HEAD, "line 1: no row follows"),
        ("unit,mechanism,mttf_hours\na,x,1", "line 1: there is no column mttf_years among .*mttf_hours"),
        (f"{HEAD},Unit\na,x,1,b", "line 1: there are two columns unit"),
        (f"{HEAD}\na,x,-3", "line 2: mttf_years is '-3', but it must be more than 0"),
        (f"{HEAD}\na,x,1\nb,x,", "line 3: mttf_years is missing"),
        (f"{HEAD}\na,x,9 months", "line 2: .* not a plain number"),
        (f"{HEAD}\na,x,nan", "line 2: .* not a plain number"),
        (f"{HEAD}\na,x,12,5", "line 2: it has 4 cells"),
        (f'{HEAD}\na,x,"1,234"', "line 2: .* may or may not be thousands"),
        (f'{HEAD}\na,x,1.5\nb,x,"2,5"', "line 3: .* mixes decimal points and commas"),
        (f"{HEAD}\na,x,1\nA,X,2", "line 3: a already has an MTTF for x, on line 2"),
        (f"{HEAD},area_mm2\na,x,1,2\na,y,1,3", "line 3: the area_mm2 of a is 3.0, but 2.0 on line 2"),
        (f"{HEAD},area_mm2\na,x,1,2\nb,x,1,", "line 3: the area_mm2 of b is missing"),
        (f"{HEAD},slowdown\na,x,1,0.05", "line 2: .* ratio of run times"),
        (f"{HEAD},distribution\na,x,1,weibul", "line 2: .* did you mean weibull"),
    ],
)
def test_a_bad_table_gets_its_name_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^t.csv: {message}"):
        lifetime(table(text))


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        (lifetime, {"spare": "fetc"}, "no unit or group 'fetc'; did you mean fetch"),
        (lifetime, {"spare": ["fetch", "front"]}, "fetch is protected twice"),
        (lifetime, {"n": 100}, "--n, a percent, must be"),
        (lifetime, {"at_years": math.nan}, "--at-years must be"),
        (lifetime, {"trials": 0}, "trials must be"),
        (lifetime, {"cores": 4, "need": 5}, "from 1 to the 4 cores"),
        (lifetime, {"shares": [1, 2]}, "a share for each"),
        (lifetime, {"distribution": "exponential", "shape": 2}, "no shape"),
        (lifetime, {"settings": {"chip.vdd_v": 1}}, "gives its MTTFs itself"),
        (lifetime, {"groups": {"front": "décode"}}, "already has a unit or group front"),
        (design, {}, "either --target"),
        (design, {"budget": 0.5}, "at least 1"),
    ],
)
def test_a_bad_question_is_refused(command, options, message):
    with pytest.raises(InputError, match=message):
        command(table(CLEAN), **options)


@pytest.mark.parametrize(("technique", "column"), [("sd", "area_mm2"), ("gpd", "slowdown")])
def test_a_design_names_the_column_that_it_lacks(paper, technique, column):
    with pytest.raises(InputError, match=column):
        design(paper, target=1.5, technique=technique)


def test_letter_case_does_not_change_the_design_of_a_mix():
    plain, shouting = table(CLEAN), table(CLEAN.upper(), "upper.csv")
    alone, mix = (design(tables, technique="gpd", budget=2) for tables in (plain, [plain, shouting]))
    assert mix.summary["choices"]["mttf"]["protected"] == alone.summary["choices"]["mttf"]["protected"] != []
    assert mix.warnings == []


def test_a_slowdown_that_is_dropped_gets_a_warning():
    partial = table(CLEAN.replace(",1.3,", ",,"), "partial.csv")
    assert "slowdown for load unit" in design([table(CLEAN), partial], technique="gpd", budget=2).warnings[0]
    regrouped = design("t.csv", technique="gpd", budget=2, groups={"g": "fetch,décode"})
    assert "drops the slowdown of front" in regrouped.warnings[0]


def test_one_shape_for_two_distributions_gets_a_warning():
    name = table(f"{HEAD},distribution,shape\na,x,10,lognormal,0.5\nb,x,20,weibull,4\n")
    assert "both the lognormal and the weibull" in lifetime(name, shape=0.5).warnings[0]
    assert lifetime(name, distribution="weibull", shape=3).warnings == []
