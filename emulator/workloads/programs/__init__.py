"""Running RISC-V programs: capture, fault injection and the bundled workloads."""

MOST_INSTRUCTIONS = 500_000_000  # by default, a program that runs longer is taken to be endless
_LANGUAGES = {"c": "c", "s": "assembler-with-cpp"} | dict.fromkeys(("cc", "cpp", "cxx", "c++"), "c++")


def language_of(name: str) -> str | None:
    """Of a source file, by its ending."""
    _, dot, ending = name.rpartition(".")
    if ending == "s":  # its comments may look like directives, so only .S is preprocessed
        return "assembler" if dot else None
    return _LANGUAGES.get(ending.lower()) if dot else None
