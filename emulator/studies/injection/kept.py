"""Finished trials, on the disk of whoever started the campaign, so that it resumes after a kill."""

import hashlib
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from emulator.core.memory.settings import LEVELS
from emulator.studies.injection.campaign_files import fingerprint
from emulator.studies.injection.records import (
    FAULT,
    STRUCTURE_NAMES,
)
from emulator.studies.injection.scout import Scout
from emulator.studies.injection.trials import Experiment
from emulator.studies.injection.workers import code_digest
from emulator.studies.store import STUDIES, prepare_folder
from monitor.base.atomic import saving
from monitor.base.cache import sources_digest
from monitor.base.jit import Array


class KeptFaults:
    """A part's name hashes its content and all that decided it, so a damaged one is passed over."""

    def __init__(self, runs: Path, experiment: Experiment, seed: int) -> None:
        codes = experiment.machine.soft_errors.model_dump(include={*LEVELS, "interleaving"})
        digests = code_digest(), sources_digest(Scout.__module__)
        self._key = _hash(f"{digests} {fingerprint(experiment)} {codes} {seed}".encode())
        self._folder = runs / STUDIES / ".faults" / self._key
        prepare_folder(self._folder)

    def get(self, structure: str, numbers: range) -> Array:
        """Those of these faults that are kept, each once."""
        found = [np.zeros(0, FAULT)]
        for path in self._folder.glob(f"*-{structure}.part"):
            with suppress(OSError):
                if self._path(content := path.read_bytes(), structure) == path:
                    rows = np.frombuffer(zlib.decompress(content), FAULT)
                    found.append(rows[(numbers.start <= rows["number"]) & (rows["number"] < numbers.stop)])
        rows = np.concatenate(found)
        return rows[np.unique(rows["number"], return_index=True)[1]]

    def put(self, rows: Array) -> None:
        for code in np.unique(rows["structure_code"]).tolist():
            content = zlib.compress(rows[rows["structure_code"] == code].tobytes(), 1)
            with saving(self._path(content, STRUCTURE_NAMES[code])) as file:
                file.write(content)

    def _path(self, content: bytes, structure: str) -> Path:
        return self._folder / f"{_hash(self._key.encode() + content)}-{structure}.part"


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
