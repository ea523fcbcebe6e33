"""A graded HMU's constant tables as a case statement."""

from collections import defaultdict
from textwrap import wrap

from monitor.hardware.grade_table import FULL_GRADE
from monitor.hardware.predictors.reads import Grades
from monitor.hardware.rtl.text import width

GRADE_BITS = FULL_GRADE.bit_length()


def grade_lines(name: str, grades: Grades) -> list[str]:
    """They set `name`_live and `name`_dead, and the same for `name`_sdc."""
    stage_bits = max(1, len(grades.passed).bit_length())
    stage = " + ".join(f"{name}_status[{flag}]" for flag in grades.passed) or "0"
    key = [f"{name}_stage", *(f"{name}_status[{flag}]" for flag in reversed(grades.class_flags))]
    class_bits = len(grades.class_flags)
    keys_by_row = defaultdict(list)
    for number, by_class in enumerate(grades.values.swapaxes(0, 1).tolist()):
        for flags, row in enumerate(by_class):
            value = ", ".join(f"{GRADE_BITS}'d{grade}" for grade in row)
            keys_by_row[value].append(
                f"{stage_bits + class_bits}'b{number << class_bits | flags:0{stage_bits + class_bits}b}"
            )
    commonest = max(keys_by_row, key=lambda row: len(keys_by_row[row]))
    cases = [
        f"{', '.join(keys)}: {name}_grades = {{{row}}};"
        for row, keys in keys_by_row.items()
        if row != commonest
    ]
    outputs = ", ".join(f"{name}{part}_{state}" for part in ("", "_sdc") for state in ("live", "dead"))
    return [
        f"// Of {FULL_GRADE} flips in the entry, those that harm in a live instruction and in a dead one;",
        "// then those that corrupt silently. They come from the calibration.",
        f"function {width(4 * GRADE_BITS)}{name}_grades(input {width(stage_bits + class_bits)}key);",
        "  case (key)",
        *(line for case in cases for line in _wrapped(case, "    ")),
        f"    default: {name}_grades = {{{commonest}}};",
        "  endcase",
        "endfunction",
        f"wire {width(stage_bits)}{name}_stage = {stage};",
        f"wire {width(GRADE_BITS)}{outputs};",
        *_wrapped(f"assign {{{outputs}}} = {name}_grades({{{', '.join(key)}}});", ""),
    ]


def _wrapped(line: str, indent: str) -> list[str]:
    return wrap(line, 108, initial_indent=indent, subsequent_indent=f"{indent}    ")
