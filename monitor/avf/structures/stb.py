"""The store buffer, which holds a store from dispatch until it writes the cache."""

from monitor.avf.structure import BACK_END, Structure, field_table

STRUCTURE = Structure(
    name="stb",
    title="Store buffer (STB)",
    noun="the store buffer",
    entries=lambda machine: machine.core.stb,
    entry_bits=field_table("stb"),
    accountant=BACK_END,
)
