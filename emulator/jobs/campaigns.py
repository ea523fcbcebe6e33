"""From a page's form to `avfmon inject`. It can name only workloads and the traces folder's programs."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from emulator.jobs.jobs import Job
from emulator.jobs.launcher import Launcher, assignments, machines
from emulator.studies.injection.records import STRUCTURE_NAMES
from emulator.studies.injection.stored import KIND
from emulator.workloads import catalogue
from monitor.base.errors import InputError

# An ELF file's magic, 64 bits and little-endian; and further on, its machine.
_ELF_START, _MACHINE_OFFSET, _RISCV = b"\x7fELF\x02\x01", 18, (243).to_bytes(2, "little")


@dataclass(frozen=True)
class CampaignOrder:
    """Counts and settings are as they were typed. The command checks them."""

    program: str
    structures: Sequence[str]
    arguments: str = ""  # quoted as in a shell, but nothing is expanded
    faults: str = ""
    margin: str = ""
    bits: str = ""
    seed: str = ""
    machine: str = "default"
    settings: str = ""


def programs(launcher: Launcher) -> dict[str, str]:
    """Every one that can be named, with a description."""
    files = {}
    for file in launcher.trace_folder.files():
        with suppress(OSError), (launcher.traces / file.name).open("rb") as opened:
            start = opened.read(_MACHINE_OFFSET + len(_RISCV))
            if start.startswith(_ELF_START) and start[_MACHINE_OFFSET:] == _RISCV:
                files[file.name] = f"RV64 executable, {file.size_bytes / 1e3:,.0f} kB"
    workloads = {
        f"{name}:{which}": text + note
        for name, text in catalogue.descriptions().items()
        for which, note in (("train", ""), ("ref", " (long input)"))
    }
    return files | {name: text for name, text in workloads.items() if not (launcher.home / name).is_file()}


def start_campaign(launcher: Launcher, order: CampaignOrder) -> Job:
    if not order.structures:
        raise InputError("Choose at least one structure.")
    for kind, names, known in (
        ("program or workload", [order.program], programs(launcher)),
        ("structure", order.structures, ["all", *STRUCTURE_NAMES]),
        ("machine", [order.machine], machines()),
    ):
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"There is no {kind} {unknown[0]}.")
    try:
        arguments = shlex.split(order.arguments)
    except ValueError as error:
        raise InputError(f"The program's arguments cannot be read: {str(error).lower()}.") from None
    options = {
        "runs": [str(launcher.runs)],
        "structure": order.structures,
        "machine": [order.machine],
        "set": assignments(order.settings),
        "margin": [order.margin.strip().replace(",", ".")],
        **{name: [getattr(order, name).strip()] for name in ("faults", "bits", "seed")},
    }
    flags = [f"--{name}={value}" for name, values in options.items() for value in values if value]
    program = f"./{order.program}" if order.program.startswith("-") else order.program
    return launcher.jobs.start(
        KIND, order.program, ["avfmon", KIND, program, *flags, "--", *arguments], launcher.home
    )
