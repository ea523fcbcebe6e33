"""A predictor described without code: its HMUs, and what each watches."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Strict

from monitor.avf.calibration.calibration_file import bundled_calibration
from monitor.avf.fields import EVENTS, QUEUES, Event, Field
from monitor.base.errors import InputError, suggestion
from monitor.base.settings import Section, setting
from monitor.hardware.entry_bits import shared_table
from monitor.hardware.grade_table import grade_tables
from monitor.hardware.hmu import TRIGGERS, Design
from monitor.hardware.predictors.wiring import Hardware, lfsr_bits
from monitor.hardware.sampler import Clock

_REST, _EACH = "rest", "each"
_MOST_CYCLES = 1 << 30


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Structure = Literal["iq", "rob", "ldb", "stb", "rf", "fp_rf"]
_Factor = Annotated[float, Strict(), setting(..., "", "", 0.1, 10)]
Trigger = Literal["issue", "complete", "commit", "write", "last_use", "bit_in_use"]


class HmuTable(Section):
    """One [[hmu]] of a predictor file. docs/predictors.md describes it."""

    structure: Annotated[list[Structure], BeforeValidator(_listed)]
    fields: Annotated[list[str], BeforeValidator(_listed)] = setting([_REST], "", "names, rest or each")
    trigger: Annotated[list[Trigger], BeforeValidator(_listed)] = setting([], "", "by default the paper's")
    sample_cycles: int | None = setting(None, "cycles", "by default monitor.sample_cycles", 1, _MOST_CYCLES)
    oversample: int = setting(1, "", "picks per sample_cycles", 1, _MOST_CYCLES)
    jitter: bool = False
    width_factors: dict[str, _Factor] = setting({}, "", "by field or rest: its assumed over its real width")
    timeout_cycles: int | None = setting(None, "cycles", "by default until the next pick", 1, _MOST_CYCLES)
    mark_bits: int = setting(1, "bits", "added to each ROB entry", 1, 16)
    counter_bits: int | None = setting(None, "bits", "by default monitor.counter_bits", 0, 8)
    pvs: Literal["all", "maskable", "none"] = "all"
    truth: Literal["ace", "calibrated"] = "ace"
    random: Literal["splitmix", "lfsr"] = "splitmix"


def designs(tables: list[HmuTable], hardware: Hardware) -> dict[str, list[Design]]:
    """By structure. Its HMUs share out its fields, so that their estimates can be weighted by bits."""
    found: dict[str, list[Design]] = {}
    for number, table in enumerate(tables, 1):
        if not (table.structure and table.fields):
            raise InputError(f"hmu {number}: {'fields' if table.structure else 'structure'} is empty")
        if table.truth != tables[0].truth:
            raise InputError(
                f"hmu {number}: its truth differs from hmu 1's; set truth above the first [[hmu]]"
            )
        if table.truth == "calibrated" and (table.trigger, table.fields) != (["bit_in_use"], [_REST]):
            raise InputError(
                f'hmu {number}: truth = "calibrated" grades whole entries, so it needs '
                'trigger = "bit_in_use" and no fields'
            )
    _check_width_factors(tables, hardware)
    for structure in dict.fromkeys(name for table in tables for name in table.structure):
        own = [(number, table) for number, table in enumerate(tables, 1) if structure in table.structure]
        if len(takers := [number for number, table in own if _takes_the_rest(table)]) > 1:
            raise InputError(
                f"hmu {takers[1]}: hmu {takers[0]} already takes the rest of {structure}'s fields; "
                "name the fields of one, or make each a predictor of its own"
            )
        unwatched = hardware.fields(structure).copy()
        for number, table in sorted(own, key=lambda numbered: _takes_the_rest(numbered[1])):
            try:
                groups = _take_fields(table.fields, unwatched, structure, hardware)
                made = [_design(table, structure, name, group, hardware) for name, group in groups.items()]
            except InputError as error:
                raise InputError(f"hmu {number}: {error}") from None
            found[structure] = [*found.get(structure, []), *made]
        if unwatched:
            raise InputError(
                f'no HMU watches {structure}\'s {", ".join(unwatched)}; add one with fields = "{_REST}"'
            )
    return _graded(found, hardware) if tables and tables[0].truth == "calibrated" else found


def _graded(found: dict[str, list[Design]], hardware: Hardware) -> dict[str, list[Design]]:
    """Only the structures that the calibration covers can be graded."""
    calibration, graded = hardware.calibration or bundled_calibration(), {}
    for structure, (design,) in found.items():
        if calibration.covers(structure, hardware.field_tables):
            harmful, silent = grade_tables(calibration, structure)
            second = replace(design, watched=silent, mark_bits=max(1, design.mark_bits - 1))
            graded[structure] = [replace(design, watched=harmful, silent=second)]
    return graded


def _check_width_factors(tables: list[HmuTable], hardware: Hardware) -> None:
    queues = {name for table in tables for name in table.structure if name in QUEUES}
    known = [_REST, *(name for queue in sorted(queues) for name in getattr(hardware.field_tables, queue))]
    for number, table in enumerate(tables, 1):
        if table.width_factors and table.truth == "calibrated":
            raise InputError(
                f"hmu {number}: its grades come from the calibration, so width_factors has no use"
            )
        for name in table.width_factors:
            if name not in known:
                raise InputError(
                    f"hmu {number}: width_factors: no watched queue has a field {name!r}; "
                    f"{suggestion(name, known)}"
                )


def _as_assumed(fields: dict[str, Field], factors: dict[str, float]) -> list[Field]:
    """Copies, for the monitor's own table. Widths go to the nearest bit, and halves up."""
    assumed = []
    for name, field in fields.items():
        bits = max(1, int(field.bits * factors.get(name, factors.get(_REST, 1)) + 0.5))
        assumed.append(field if bits == field.bits else field.model_copy(update={"bits": bits}))
    return assumed


def _takes_the_rest(table: HmuTable) -> bool:
    return table.fields in ([_REST], [_EACH])


def _take_fields(
    names: list[str], unwatched: dict[str, Field], structure: str, hardware: Hardware
) -> dict[str, dict[str, Field]]:
    if names == [_EACH]:
        return {name: {name: unwatched.pop(name)} for name in list(unwatched)}
    if names == [_REST]:
        return {"the rest": {name: unwatched.pop(name) for name in list(unwatched)}} if unwatched else {}
    # A machine may have removed a field by giving it no bits.
    known = getattr(hardware.field_tables, structure, None) or hardware.fields(structure)
    group: dict[str, Field] = {}
    for name in names:
        if name not in known:
            raise InputError(f"{structure} has no field {name!r}; {suggestion(name, known)}")
        if known[name].bits and name not in unwatched:
            raise InputError(f"{structure}'s {name} is watched twice")
        group |= {name: unwatched.pop(name)} if known[name].bits else {}
    return {"+".join(names): group} if group else {}


def _design(
    table: HmuTable, structure: str, name: str, named: dict[str, Field], hardware: Hardware
) -> Design:
    fields = _as_assumed(named, table.width_factors)
    settings, triggers = hardware.settings, _triggers(table, structure, fields)
    clock = Clock(max(1, (table.sample_cycles or settings.sample_cycles) // table.oversample), table.jitter)
    if table.random == "lfsr":
        clock = clock._replace(lfsr_bits=lfsr_bits(triggers))
    if clock.cycles > settings.window_cycles:
        raise InputError(f"sample_cycles is longer than monitor.window_cycles, {settings.window_cycles}")
    if table.timeout_cycles and not triggers:
        raise InputError("bit_in_use fires at once, so timeout_cycles has no meaning")
    pvs_in: Literal["acu", "hmu", "nowhere"] = "nowhere"
    if table.pvs == "maskable" and not triggers:
        pvs_in = "hmu"
    elif table.pvs == "all" or (table.pvs == "maskable" and all(field.masked != "never" for field in fields)):
        pvs_in = "acu"
    counter_bits = settings.counter_bits if table.counter_bits is None else table.counter_bits
    timeout_cycles = table.timeout_cycles or clock.cycles
    return Design(
        structure,
        name,
        shared_table(*fields),
        clock,
        triggers,
        "last_use" in table.trigger,
        timeout_cycles,
        table.mark_bits,
        counter_bits,
        pvs_in,
        field_names=tuple(named),
    )


def _triggers(table: HmuTable, structure: str, fields: list[Field]) -> tuple[Event, ...]:
    if not table.trigger:
        return TRIGGERS.get(structure, ())
    if table.trigger == ["bit_in_use"]:
        return ()
    if structure not in QUEUES:
        raise InputError(f"the only trigger in {structure} is bit_in_use")
    if "bit_in_use" in table.trigger:
        raise InputError("bit_in_use cannot be joined with other triggers")
    events = {field.stop for field in fields if "last_use" in table.trigger} | set(table.trigger)
    release = QUEUES[structure][1]
    for event in EVENTS[EVENTS.index(release) + 1 :]:
        if event in events:
            raise InputError(f"an instruction leaves the {structure} at {release}, before its {event}")
    return tuple(event for event in EVENTS if event in events)
