"""Fields that hold an index grow with the structure that they point into."""

from collections.abc import Container

from emulator.core.index_fields import index_field_bits
from emulator.core.settings import Microarchitecture
from monitor.avf.fields import QUEUES, FieldTables


def widened(
    fields: FieldTables, machine: Microarchitecture, kept: Container[tuple[str, str]] = ()
) -> FieldTables:
    """No field shrinks, and those in `kept`, by queue and name, stay as they are."""
    tables = {queue: dict(getattr(fields, queue)) for queue in QUEUES}
    for (queue, name), bits in index_field_bits(machine).items():
        if (queue, name) not in kept and tables[queue][name].bits < bits:
            tables[queue][name] = tables[queue][name].model_copy(update={"bits": bits})
    return fields.model_copy(update=tables)


def are_edited(fields: FieldTables, machine: Microarchitecture) -> bool:
    """Whether they differ from the default tables in more than the widening that this machine calls for."""
    usual = FieldTables.model_construct()
    grown = widened(usual, machine)
    return any(
        fields.of(queue).keys() != usual.of(queue).keys()
        or any(
            field not in (usual.of(queue)[name], grown.of(queue)[name])
            for name, field in fields.of(queue).items()
        )
        for queue in QUEUES
    )
