"""What a stored trace must satisfy, whoever wrote it. Kernels check no bounds, and rely on all of this."""

from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from emulator.workloads.files.frames import Facts
from monitor.avf import masking
from monitor.base import instructions as isa
from monitor.base.instructions import Block, RecordedTiming
from monitor.base.jit import Array
from monitor.base.timeline import AT_EXECUTE, STAGES

MOST_SHAPES = 1 << 23
MOST_NAME_CHARACTERS = 1 << 26  # of all functions together
_MOST_EFFECT_BYTES = 1 << 30  # a captured program has no larger region


class Header(Facts):
    source_format: str | None = None
    deadness: Literal["values", "dataflow", "none"]
    register_files: Annotated[
        list[Annotated[int, Field(ge=0, le=isa.NO_FILE)]],
        Field(min_length=isa.REGISTERS, max_length=isa.REGISTERS),
    ]
    register_bytes: Literal[4, 8]
    is_timed: bool
    recorded_machine: dict[str, dict[str, Any]] | None = None
    warnings: list[str]


class Names(Facts):
    functions: list[str]


class BlockFacts(Facts):
    next_pc: Annotated[int, Field(ge=0, lt=1 << 64)]
    warnings: list[str]
    has_details: bool


class End(Facts):
    ends_at_exit: bool


class Index(Facts):
    instructions: int
    block_instructions: list[Annotated[int, Field(gt=0, le=isa.BLOCK_INSTRUCTIONS)]]
    first_warned: dict[str, int]  # each warning, with the number of the first block that has it


def _require(what: str, *conditions: Array | np.bool_ | bool) -> None:
    if not all(np.all(condition) for condition in conditions):
        raise ValueError(f"it describes an impossible {what}")


def check_shapes(shapes: Array, header: Header, function_count: int) -> None:
    """Like the other checks, it raises ValueError."""
    rows, details, files = shapes["instruction"], shapes["detail"], np.array(header.register_files)
    traits, results = rows["traits"], files[rows["destinations"]]
    _require("register", files[0] == isa.NO_FILE)
    _require(
        "instruction",
        traits < isa.INSTRUCTION_CLASSES,
        rows["operation"] <= isa.SYSTEM_CALL,
        rows["branch"] <= isa.RETURN,
        rows["taken"] <= 1,
        rows["loads"] <= isa.OPERAND_SLOTS,
        rows["stores"] <= isa.OPERAND_SLOTS,
        (traits & isa.LOAD != 0) == (rows["loads"] > 0),
        (traits & isa.STORE != 0) == (rows["stores"] > 0),
        rows["int_results"] <= (results == isa.INT_FILE).sum(axis=1),
        rows["fp_results"] <= (results == isa.FP_FILE).sum(axis=1),
        details["function"] < function_count,
        details["rule"] <= masking.ALWAYS_NEEDED,
        details["width_bytes"] <= 8,
        details["values"] <= 2,
    )
    if header.deadness == "values":
        needs_values = np.isin(details["rule"], (masking.AND, masking.OR))
        _require("operation", details["width_bytes"] > 0, details["values"][needs_values] == 2)


def check_block(block: Block, header: Header) -> None:
    _require("block", len(block) > 0, block.details is not None or header.deadness != "values")
    if block.effects is not None:
        _check_effects(block.effects, len(block))
    if block.recorded:
        _check_timing(block.recorded, block.instructions)


def _check_effects(effects: Array, instructions: int) -> None:
    _require(
        "system call",
        np.diff(effects["instruction"], prepend=0, append=instructions - 1) >= 0,
        (effects["instruction"] >= 0) & (effects["instruction"] < instructions),
        (effects["kind"] >= 0) & (effects["kind"] <= isa.WRITES_MEMORY),
        effects["place"][effects["kind"] == isa.READS_REGISTER] < isa.REGISTERS,
        (effects["bytes"] >= 0) & (effects["bytes"] <= _MOST_EFFECT_BYTES),
    )


def _check_timing(recorded: RecordedTiming, instructions: Array) -> None:
    """RecordedCore checks the order of one instruction and the next."""
    _require("timing", len(recorded.committed) == len(instructions))
    copied = ("traits", "int_results", "fp_results")
    _require("timing", *(recorded.committed[name] == instructions[name] for name in copied))
    for rows in recorded:
        _require(
            "timing",
            rows["fetch"] >= 0,
            *(rows[earlier] <= rows[later] for earlier, later in pairwise(STAGES)),
            rows["drained"] < 1 << 60,
            rows["int_results"] <= isa.OPERAND_SLOTS,
            rows["fp_results"] <= isa.OPERAND_SLOTS,
            rows["redirect"] <= AT_EXECUTE,
        )
