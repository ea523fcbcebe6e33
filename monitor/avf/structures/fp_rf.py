"""The physical floating-point registers."""

from monitor.avf.structure import BACK_END, Structure

STRUCTURE = Structure(
    name="fp_rf",
    title="Floating-point registers",
    noun="the floating-point registers",
    entries=lambda machine: machine.core.fp_registers,
    entry_bits=lambda machine: machine.fields.entry_bits("fp_rf"),
    accountant=BACK_END,
)
