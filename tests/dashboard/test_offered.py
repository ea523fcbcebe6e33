"""What the forms offer: traces by their content, and the governors that there are."""

import lzma
import os
import shutil
from pathlib import Path

from builders import x86_loop
from needs import TESTS

from emulator.jobs import trace_folder
from emulator.jobs.launcher import GOVERNORS
from emulator.jobs.trace_folder import TraceFolder
from emulator.replay.governed.sources import BUNDLED


def test_only_traces_are_offered_each_once_and_no_file_is_looked_at_twice(monkeypatch, tmp_path):
    Path("t/a").mkdir(parents=True)
    loop = x86_loop(300)
    files = {
        "a/loop": loop,
        "a/copy": loop,
        "loop": loop[:-64] + loop[:64],  # as long, and alike for more than 64 KB
        "packed.json": lzma.compress(loop),
        "Makefile": b"all:\n\tcc main.c\n",
        "main.trace": b"#include <stdio.h>\nint main() {}\n",
        "empty": b"",
    }
    for name, content in files.items():
        Path("t", name).write_bytes(content)
    shutil.copy(TESTS.parent / "traces" / "elf" / "sort.elf", "t/a.out")
    Path("t/link").symlink_to("a/loop")
    os.mkfifo("t/pipe")
    contents = TraceFolder(tmp_path / "t").contents()
    assert [trace.names for trace in contents.traces] == [
        ["a/copy", "a/loop", "link"],
        ["loop"],
        ["packed.json"],
    ]
    assert (contents.others, contents.unread) == (4, 0)

    asked = []
    monkeypatch.setattr(trace_folder, "ask", lambda _, paths: asked.extend(paths) or [""] * len(paths))
    assert TraceFolder(tmp_path / "t").contents() == contents
    Path("t/loop").write_text("no longer")
    assert len(TraceFolder(tmp_path / "t").contents().traces) == 2
    assert asked == [str(tmp_path / "t" / "loop")]


def test_every_bundled_governor_is_offered():
    assert GOVERNORS.keys() == BUNDLED.keys()
