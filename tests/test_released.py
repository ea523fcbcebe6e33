"""What 61e52b6 released is still there. More may have been added."""

import json

import pytest
import surface
from needs import CIRCUIT_FLOW, TESTS, long_test, require

RELEASED = json.loads((TESTS / "stored/released-61e52b6.json").read_text())


def takes_the_same_calls(now, released):
    """The released parameters keep their names, places and defaults, and those that are new are optional."""
    now, released = now.split(), released.split()
    in_order = [word for word in released if not word.startswith(("=", "**"))]

    def is_kept(old, candidates):
        return old in candidates or f"{old}?" in candidates

    named = {word.lstrip("=") for word in now}
    known = {word.strip("=?") for word in released}
    return (
        all(is_kept(old, now[place : place + 1]) for place, old in enumerate(in_order))
        and all(is_kept(old.lstrip("="), named) for old in released)
        and all(word.endswith("?") or word.startswith("*") or word.strip("=") in known for word in now)
    )


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("a b? =c?", True),
        ("a? b? c? d?", True),
        ("a b =c?", False),
        ("b? a =c?", False),
        ("a d? b? =c?", False),
        ("a b? =c? =d", False),
        ("a b?", False),
    ],
)
def test_the_rule_for_parameters(now, expected):
    assert takes_the_same_calls(now, "a b? =c?") == expected


def test_every_module_has_its_names_and_they_take_their_arguments():
    lost = []
    for module, names in RELEASED["modules"].items():
        surface.import_module(module)
        for name, released in names.items():
            try:
                now = surface.parameters(surface.look_up(module, name))
            except AttributeError:
                lost.append(f"{module}:{name}")
                continue
            if released is not None and (now is None or not takes_the_same_calls(now, released)):
                lost.append(f"{module}:{name} took ({released}) and takes ({now})")
    assert not lost, "\n".join(lost)


def test_the_exports():
    assert set(RELEASED["modules"]["avfmon"]) <= set(surface.avfmon.__all__)


def test_the_flags():
    now = surface.flags()
    assert not [
        (command, flag)
        for command, flags in RELEASED["flags"].items()
        for flag in flags
        if flag not in now[command]
    ]


def test_the_routes():
    assert set(RELEASED["routes"]) <= set(surface.routes())


STUDIES = ("inject", "compare", "sweep", "train", "variation", "threads")


def lost_keys(commands):
    lost = {
        command: sorted(set(RELEASED["json"][command]) - set(surface.json_keys(command)))
        for command in commands
    }
    return {command: keys for command, keys in lost.items() if keys}


def test_the_json_keys():
    assert not lost_keys(each for each in RELEASED["json"] if not each.startswith((*STUDIES, "circuit")))


@long_test
def test_the_json_keys_of_studies():
    assert not lost_keys(each for each in RELEASED["json"] if each.startswith(("run", *STUDIES)))


def test_the_json_keys_of_a_circuit():
    require(*CIRCUIT_FLOW)
    assert not lost_keys(command for command in RELEASED["json"] if command.startswith("circuit"))
