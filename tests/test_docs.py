import re
from pathlib import Path

import pytest

from emulator.formats.profile_file import read_profile
from emulator.machine import load_machine

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    return [
        code for page in PAGES for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    ]


@pytest.mark.parametrize("code", examples("python"), ids=lambda _: "")
def test_python_examples_run(code):
    exec(code, {})
    assert any(Path("runs").iterdir())


def test_the_machine_example_loads():
    Path("example.toml").write_text(next(code for code in examples("toml") if "base" in code))
    assert load_machine("example.toml").core.rob == 96


def test_the_profile_example_loads():
    Path("example.toml").write_text(next(code for code in examples("toml") if "avfmon-profile" in code))
    assert read_profile(Path("example.toml")).functions["blur"] == (0, 0, 0)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
