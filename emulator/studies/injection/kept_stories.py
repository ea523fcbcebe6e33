"""A fault's story with its pipeline views, as it is kept in the campaign's folder."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from emulator.studies.injection.stored import FAULTS_FILE
from emulator.studies.store import prepare_folder
from monitor.base.atomic import saving


class Row(BaseModel):
    """An instruction in the faulty run."""

    number: int
    pc: str
    text: str
    function: str
    fate: Literal["committed", "squashed", "unfinished"]
    cycles: list[int]  # of fetch, decode, dispatch, issue, completion and leaving, for any stage not reached


class Moment(BaseModel):
    key: str
    title: str
    cycle: int
    instruction: tuple[int, int] | None  # its dispatch cycle and its number
    rows: list[Row]  # in the order of dispatch


class KeptStory(BaseModel):
    format: Literal["avfmon-fault-story"] = "avfmon-fault-story"
    format_version: Literal[1] = 1
    campaign: tuple[int, int]  # its stamp, as another may take its folder
    facts: dict[str, Any]  # what `inject --fault --json` prints
    moments: list[Moment]


def campaign_stamp(folder: Path) -> tuple[int, int]:
    status = (folder / FAULTS_FILE).stat()
    return status.st_size, status.st_mtime_ns


def _path(folder: Path, structure: str, number: int) -> Path:
    return folder / "stories" / f"{structure}-{number}.json"


def read_story(folder: Path, structure: str, number: int) -> KeptStory | None:
    """A file that cannot be used only costs another run."""
    try:
        story = KeptStory.model_validate_json(_path(folder, structure, number).read_bytes())
        return story if story.campaign == campaign_stamp(folder) else None
    except (OSError, ValidationError):
        return None


def write_story(folder: Path, story: KeptStory) -> None:
    path = _path(folder, story.facts["flip"]["structure"], story.facts["fault"])
    prepare_folder(path.parent)
    with saving(path) as file:
        file.write(story.model_dump_json().encode())
