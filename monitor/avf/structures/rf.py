"""The physical integer registers."""

from monitor.avf.structure import BACK_END, Structure

STRUCTURE = Structure(
    name="rf",
    title="Integer registers (RF)",
    noun="the integer registers",
    entries=lambda machine: machine.core.int_registers,
    entry_bits=lambda machine: machine.fields.entry_bits("rf"),
    accountant=BACK_END,
)
