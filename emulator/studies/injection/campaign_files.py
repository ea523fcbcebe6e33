"""What a campaign stores beside its study: a row for each fault, and all that is needed to run one again."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from emulator.machine import Machine, load_machine
from emulator.studies.injection.stored import FAULTS_FILE
from emulator.studies.injection.trials import Experiment
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.program import Program
from monitor.base.atomic import saving
from monitor.base.errors import InputError, check_version

EXPERIMENT_FILE = "experiment.zip"
FORMAT, FORMAT_VERSION = "avfmon-campaign", 1
_FACTS, _METADATA_KEY = "experiment.json", b"avfmon"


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
    facts = {"format": FORMAT, "format_version": FORMAT_VERSION, "seed": seed}
    with saving(folder / FAULTS_FILE, *inputs) as file:
        described = faults.replace_schema_metadata({_METADATA_KEY: json.dumps(facts)})
        pq.write_table(described, file, compression="zstd")


def read_faults(folder: Path) -> pa.Table:
    path = folder / FAULTS_FILE
    try:
        with path.open("rb") as file:
            faults = pq.ParquetFile(file).read(use_threads=False)
        facts = json.loads((faults.schema.metadata or {}).get(_METADATA_KEY, "{}"))
    except FileNotFoundError:
        raise InputError(f"{folder}: not a campaign: it has no {FAULTS_FILE}") from None
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{path}: damaged: {error}") from None
    if not isinstance(facts, dict) or facts.get("format") != FORMAT:
        raise InputError(f"{path}: not the faults of an avfmon campaign")
    check_version(path, "campaign format", facts.get("format_version"), FORMAT_VERSION)
    return faults


def read_campaign(folder: Path) -> StoredCampaign:
    faults, path = read_faults(folder), folder / EXPERIMENT_FILE  # the first has the version of both
    try:
        with zipfile.ZipFile(path) as archive:
            return StoredCampaign(_experiment(archive), faults)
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
