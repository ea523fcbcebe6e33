"""The load buffer, which holds a load from dispatch to completion or commit."""

from monitor.avf.structure import BACK_END, Structure, field_table

STRUCTURE = Structure(
    name="ldb",
    title="Load buffer (LDB)",
    noun="the load buffer",
    entries=lambda machine: machine.core.ldb,
    entry_bits=field_table("ldb"),
    accountant=BACK_END,
)
