"""Gathers a design's files under plain names, so that no file name of the user's reaches a script."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from emulator.studies.circuit.models.sources import HEADER, PLAIN_NAME, Sources
from emulator.studies.circuit.models.verilog_text import NOT_A_STRING, STRING, outline
from monitor.base.errors import InputError
from monitor.base.text_file import read_text

_MOST_BYTES = 1 << 28
_MOST_FILES = 10_000
_VERILOG_SUFFIXES = (".v", ".vh", ".sv", ".svh", ".h", ".inc", ".vg", ".vlog")
_COMMENT_OR_STRING = re.compile(
    rf"{NOT_A_STRING}|(?P<use>`include\s*|\$(?:dumpfile|readmem[bh])\s*\(\s*)?{STRING}", re.DOTALL
)


def gather_sources(
    design: Sequence[Path],
    testbench: Sequence[Path] = (),
    include_folders: Sequence[Path] = (),
    defines: Sequence[str] = (),
) -> Sources:
    for folder in include_folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder")
    gatherer = _Gatherer([*include_folders, *dict.fromkeys(path.parent for path in design), Path()])
    sources = gatherer.sources
    header = "\n".join(["`timescale 1ns/1ps", *map(_definition, defines), ""])
    sources.design = [gatherer.add_verilog(path) for path in design]
    sources.testbench = [gatherer.add_verilog(path) for path in testbench]
    gatherer.add_text(HEADER, header, Path())
    return sources


def _definition(define: str) -> str:
    name, equals, value = define.partition("=")
    if not PLAIN_NAME.fullmatch(name) or not value.isprintable() or value.endswith("\\"):
        raise InputError(f"--define {define}: expected NAME or NAME=VALUE")
    return f"`define {name} {value if equals else 1}"


class _Gatherer:
    """Follows includes, and strings that name a file, as for $readmemh."""

    def __init__(self, folders: list[Path]) -> None:
        self.sources, self._folders = Sources(), folders
        self._names: dict[Path, str] = {}

    def add_verilog(self, path: Path) -> str:
        if path.suffix.lower() in (".vhd", ".vhdl"):
            raise InputError(
                f"{path}: VHDL is not read; convert it first: "
                "ghdl --synth --out=verilog FILES -e TOP > design.v"
            )
        if path.resolve() in self._names:
            return self._names[path.resolve()]
        text = read_text(path, "a Verilog file", _MOST_BYTES).rstrip("\x1a")
        if "\0" in text:
            raise InputError(f"{path}: not a Verilog file: it is not text")
        name = self._new_name(path, ".sv" if path.suffix.lower() == ".sv" else ".v")
        self.add_text(name, text, path.parent)
        return name

    def add_text(self, name: str, text: str, folder: Path) -> None:
        self.sources.includes[name] = []
        renamed = _COMMENT_OR_STRING.sub(lambda found: self._renamed(found, folder, name), text)
        self.sources.files[name] = f"{renamed}\n".encode()
        self.sources.outlines[name] = outline(text)

    def _renamed(self, found: re.Match[str], folder: Path, user: str) -> str:
        text, use = found["text"] or "", found["use"] or ""
        if use.startswith("$dumpfile"):
            return found[0]
        if not (file := self._find(text, folder) if use or "." in text else None):
            self.sources.may_read_other_files |= text.startswith("/")
            return found[0]
        is_include = use.startswith("`include")
        is_verilog = is_include or file.suffix.lower() in _VERILOG_SUFFIXES
        name = self.add_verilog(file) if is_verilog else self._add_data(file)
        if name != user:
            self.sources.includes[user].append(name)
        return f'{use}"{name}"'

    def _find(self, name: str, beside: Path) -> Path | None:
        candidates = (folder / name.replace("\\", "/") for folder in (beside, *self._folders))
        return next((path for path in candidates if os.path.isfile(path)), None)  # noqa: PTH113 (any string)

    def _add_data(self, path: Path) -> str:
        if path.resolve() not in self._names:
            if path.stat().st_size > _MOST_BYTES:
                raise InputError(f"{path}: too large for a data file; the limit is {_MOST_BYTES >> 20} MiB")
            self.sources.files[self._new_name(path, ".dat")] = path.read_bytes()
        return self._names[path.resolve()]

    def _new_name(self, path: Path, suffix: str) -> str:
        if len(self._names) == _MOST_FILES:
            raise InputError(f"{path}: a design may have at most {_MOST_FILES:,} files")
        name = self._names[path.resolve()] = f"src{len(self._names)}{suffix}"
        self.sources.origins[name] = str(path)
        return name
