"""avfmon.open_study"""

from avfmon.arguments import PathName
from avfmon.arguments import path as as_path
from avfmon.calls import public
from avfmon.results.result import Result, of_study
from emulator.studies.store import STUDY_FILE, read_study
from monitor.base.errors import InputError


@public
def open_study(path: PathName) -> Result:
    """A stored study, from its folder or its study.json, as its function returned it."""
    given = as_path(path)
    folder = given.parent if given.name == STUDY_FILE else given
    if not (folder / STUDY_FILE).exists():
        cause = f"not a study: it has no {STUDY_FILE}" if folder.exists() else "there is no such study"
        raise InputError(f"{folder}: {cause}")
    return of_study(read_study(folder), folder)
