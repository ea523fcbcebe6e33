"""The issue queue, which holds every instruction from dispatch to issue."""

from monitor.avf.structure import BACK_END, Structure, field_table

STRUCTURE = Structure(
    name="iq",
    title="Issue queue (IQ)",
    noun="the issue queue",
    entries=lambda machine: machine.core.iq,
    entry_bits=field_table("iq"),
    accountant=BACK_END,
)
