"""What a campaign stores beside its study: a row for each fault, and all that is needed to run one again."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from emulator.machine import Machine, load_machine
from emulator.studies.injection.faults_file import read_faults, write_faults
from emulator.studies.injection.trials import Experiment
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.program import Program
from monitor.base.atomic import saving
from monitor.base.errors import InputError

EXPERIMENT_FILE = "experiment.zip"
_FACTS = "experiment.json"


class StoredCampaign(NamedTuple):
    experiment: Experiment
    faults: pa.Table


def _members(experiment: Experiment, sections: set[str] | None = None) -> dict[str, bytes]:
    """The archive's files. Readable files go by number, as their names may lead anywhere."""
    program = experiment.program
    facts = {
        "name": program.executable.name,
        "readable": list(program.readable),
        "program": {
            field.name: getattr(program, field.name)
            for field in fields(program)
            if field.name not in ("executable", "stdin", "readable")
            and (field.name != "environment" or program.environment)  # so earlier fingerprints still fit
        },
        "machine": experiment.machine.model_dump(include=sections),
        **{name: getattr(experiment, name) for name in ("instructions", "bits", "plain")},
    }
    return {
        _FACTS: json.dumps(facts, indent=1).encode(),
        "program.elf": program.executable.content,
        "stdin": program.stdin,
        **{f"readable/{number}": content for number, content in enumerate(program.readable.values())},
    }


def fingerprint(experiment: Experiment) -> str:
    """Of the machine only the core counts, as no other setting changes an outcome."""
    members = _members(experiment, set(Machine.RECORDED_SECTIONS))
    digests = (hashlib.sha256(content).digest() for content in members.values())
    return hashlib.sha256(b"".join(digests)).hexdigest()[:32]


def write_campaign(experiment: Experiment, faults: pa.Table, seed: int, folder: Path, *inputs: Path) -> None:
    with saving(folder / EXPERIMENT_FILE, *inputs) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in _members(experiment).items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    write_faults(faults, seed, folder, *inputs)


def read_campaign(folder: Path) -> StoredCampaign:
    faults = read_faults(folder)  # first, as it has the version of both files
    return StoredCampaign(read_experiment(folder), faults)


def read_experiment(folder: Path) -> Experiment:
    path = folder / EXPERIMENT_FILE
    try:
        with zipfile.ZipFile(path) as archive:
            return _experiment(archive)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: damaged: {error}") from None


def _experiment(archive: zipfile.ZipFile) -> Experiment:
    facts = json.loads(archive.read(_FACTS))
    others: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in facts["program"].items()
    }
    program = Program(
        parse_executable(facts["name"], archive.read("program.elf")),
        stdin=archive.read("stdin"),
        readable={name: archive.read(f"readable/{number}") for number, name in enumerate(facts["readable"])},
        **others,
    )
    machine = load_machine("default", facts["machine"])
    return Experiment(program, machine, facts["instructions"], facts["bits"], facts["plain"])
