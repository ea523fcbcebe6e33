"""The reorder buffer, which holds every instruction from dispatch to commit."""

from monitor.avf.structure import BACK_END, Structure, field_table

STRUCTURE = Structure(
    name="rob",
    title="Reorder buffer (ROB)",
    noun="the reorder buffer",
    entries=lambda machine: machine.core.rob,
    entry_bits=field_table("rob"),
    accountant=BACK_END,
)
