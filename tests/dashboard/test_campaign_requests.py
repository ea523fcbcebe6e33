"""What the faults page may ask of the server, and what it makes of kept files. No browser is needed."""

import json
import os
import shutil
from pathlib import Path

import pytest
from needs import TESTS
from riscv import EXIT, elf

from dashboard import campaigns, fault_story
from dashboard.library import Library
from emulator.jobs.campaigns import CampaignOrder, programs, start_campaign
from emulator.studies.injection.kept_stories import KeptStory, campaign_stamp, read_story, write_story
from emulator.studies.injection.stored import read_measurement
from monitor.base.errors import InputError

STORED = TESTS / "stored"


@pytest.fixture
def library():
    shutil.copytree(STORED / "campaign-format-1-study", "runs/studies/kept")
    Path("traces").mkdir()
    for path, machine in {"traces/-a b": 243, "traces/x86.elf": 62, "outside.elf": 243}.items():
        Path(path).write_bytes(elf(EXIT, machine=machine))
    Path("traces/link.elf").symlink_to("../outside.elf")
    return Library(Path("runs"))


def test_only_risc_v_programs_inside_the_folder_are_offered(library):
    assert [name for name in programs(library.launcher) if ":" not in name] == ["-a b"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"program": "../outside.elf"}, "no program or workload"),
        ({"machine": "mine.toml"}, "no machine"),
        ({"structures": ["lsq"]}, "no structure lsq"),
        ({"structures": []}, "at least one"),
        ({"arguments": "it's"}, "no closing quotation"),
    ],
)
def test_an_order_names_only_what_is_offered(library, changes, cause):
    with pytest.raises(InputError, match=cause):
        start_campaign(library.launcher, CampaignOrder(**{"program": "-a b", "structures": ["iq"]} | changes))


def test_a_programs_arguments_are_never_options(library, monkeypatch):
    monkeypatch.setattr(library.launcher.jobs, "start", lambda kind, title, arguments, folder: arguments)
    command = start_campaign(
        library.launcher, CampaignOrder("-a b", ["iq"], "--read 'x y' $HOME", margin=" 0,01")
    )
    assert (command[2], command[-5:]) == ("./-a b", ["--margin=0.01", "--", "--read", "x y", "$HOME"])


def test_only_listed_campaigns_and_their_faults_are_acted_on(library):
    with pytest.raises(InputError, match="has ended"):
        campaigns.stop(library, "kept")
    with pytest.raises(InputError, match="no campaign"):
        campaigns.stop(library, "../studies/kept")
    for structure, number in (("stb", 30), ("iq", 0)):
        with pytest.raises(InputError, match="has no fault"):
            campaigns.tell_story(library, "kept", structure, number)


def test_a_damaged_campaign_spoils_no_other(library):
    path = Path(shutil.copytree("runs/studies/kept", "runs/studies/damaged"), "study.json")
    study = json.loads(path.read_text())
    del study["summary"]["structures"]["stb"]["faults"]
    path.write_text(json.dumps(study))
    assert [each.name for each in campaigns.subjects(library)] == ["kept"]
    with pytest.raises(InputError, match=r"damaged: summary\.structures\.stb\.faults"):
        read_measurement(path.parent)


def test_the_stored_story_is_drawn_and_is_kept_only_for_its_own_campaign(library):
    folder = Path("runs/studies/kept")
    story = KeptStory.model_validate_json((STORED / "fault-story-format-1.json").read_bytes())
    marks = {trace["name"]: trace["x"] for trace in fault_story.figure(story, story.moments[0])["data"]}
    assert (marks["Flip"], marks["First effect"]) == ([447_850], [447_851.5])
    write_story(folder, story.model_copy(update={"campaign": campaign_stamp(folder)}))
    assert read_story(folder, "iq", 52).facts == story.facts
    os.utime(folder / "faults.parquet", (1, 1))
    assert read_story(folder, "iq", 52) is None
