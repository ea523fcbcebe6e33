"""The traces in a folder, each once. A file's content decides, and is looked at once while it stays."""

import hashlib
import json
import os
import stat
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from threading import Lock, Thread
from typing import Any, NamedTuple

from emulator.jobs.questions import Answers, ask
from emulator.workloads.streams.byte_stream import ByteStream
from monitor.base.errors import InputError

_SNIFFER = "emulator.jobs.sniffer"
_MOST_FILES = 5000
_HEAD_BYTES = 1 << 16
_PATIENCE_S = 20.0  # after which the rest is looked at in the background


class File(NamedTuple):
    name: str  # within the folder
    size_bytes: int
    stamp: str  # shared by links, and changes with the content
    is_link: bool


class Found(NamedTuple):
    """One trace."""

    names: list[str]  # the plainest first
    format: str
    size_bytes: int


class Contents(NamedTuple):
    traces: list[Found]
    others: int  # files that are no traces
    unread: int  # files that have not been looked at yet


class TraceFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._facts: dict[str, dict[str, Any]] = {}  # by stamp: `format`, `head` and maybe `checksum`
        self._reader, self._guard = Thread(), Lock()

    def files(self) -> list[File]:
        """Whatever they hold, but for hidden ones and links that lead out of the folder."""
        return list(islice(self._walk(), _MOST_FILES))

    def contents(self) -> Contents:
        files = self.files()
        with self._guard:
            if not self._reader.is_alive() and (self._unknown(files) or self._unhashed(files)):
                self._reader = Thread(target=self._read, args=(files,), daemon=True)
                self._reader.start()
                self._reader.join(_PATIENCE_S)
        copies = defaultdict(list)
        for file in sorted(self._traces(files), key=lambda file: (file.is_link, file.name.count(os.sep))):
            copies[file.size_bytes, self._facts[file.stamp].get("checksum", file.stamp)].append(file)
        traces = [
            Found([file.name for file in same], self._facts[same[0].stamp]["format"], same[0].size_bytes)
            for same in copies.values()
        ]
        unread = len(self._unknown(files))
        return Contents(sorted(traces), len(files) - unread - sum(map(len, copies.values())), unread)

    def _walk(self) -> Iterator[File]:
        inside = self.path.resolve()
        for folder, folders, names in os.walk(self.path):
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
            for path in (Path(folder, name) for name in sorted(names) if not name.startswith(".")):
                with suppress(OSError):
                    status, is_link = path.stat(), path.is_symlink()
                    if stat.S_ISREG(status.st_mode) and (
                        not is_link or path.resolve().is_relative_to(inside)
                    ):
                        stamp = f"{status.st_dev} {status.st_ino} {status.st_ctime_ns} {status.st_size}"
                        yield File(str(path.relative_to(self.path)), status.st_size, stamp, is_link)

    def _unknown(self, files: list[File]) -> list[File]:
        return [file for file in files if file.size_bytes and file.stamp not in self._facts]

    def _traces(self, files: list[File]) -> list[File]:
        return [file for file in files if self._facts.get(file.stamp, {}).get("format")]

    def _unhashed(self, files: list[File]) -> list[File]:
        """Only traces of one size that begin alike can be copies, and need a checksum."""
        alike: dict[tuple[int, str], dict[str, File]] = defaultdict(dict)
        for file in self._traces(files):
            alike[file.size_bytes, self._facts[file.stamp]["head"]][file.stamp] = file
        suspects = (file for same in alike.values() if len(same) > 1 for file in same.values())
        return [file for file in suspects if "checksum" not in self._facts[file.stamp]]

    def _read(self, files: list[File]) -> None:
        answers = Answers(_SNIFFER, hashlib.sha256(os.fsencode(self.path)).hexdigest()[:16])
        self._facts |= answers.read()
        with suppress(InputError):  # the files stay unread, which the page says
            while unknown := self._unknown(files):
                formats = ask(_SNIFFER, [str(self.path / file.name) for file in unknown])
                for file, found in zip(unknown, formats, strict=False):
                    self._facts[file.stamp] = {"format": found, "head": found and self._head(file)}
        for file in self._unhashed(files):
            self._facts[file.stamp]["checksum"] = self._checksum(file)
        answers.keep({file.stamp: self._facts[file.stamp] for file in files if file.stamp in self._facts})

    def _head(self, file: File) -> str:
        with suppress(OSError), (self.path / file.name).open("rb") as content:
            return hashlib.sha256(content.read(_HEAD_BYTES)).hexdigest()
        return file.stamp

    def _checksum(self, file: File) -> str:
        """The one by which runs and studies know a trace."""
        with suppress(OSError, InputError), closing(ByteStream(str(self.path / file.name))) as stream:
            return json.dumps(stream.checksum())
        return file.stamp
