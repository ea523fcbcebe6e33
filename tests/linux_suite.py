"""What the `suite` fixture's executable can be asked to do."""

from pathlib import Path

from emulator.workloads.programs.program import load_program

SUBJECTS = ("files", "folders", "pipes", "mappings", "signals", "clocks", "process")


def loaded(suite, subject):
    Path("a.txt").write_text("aaaa")
    Path("b.txt").write_text("wxyz!")
    return load_program(suite, [subject], readable=["a.txt", "b.txt"], writable=["out.bin"])
