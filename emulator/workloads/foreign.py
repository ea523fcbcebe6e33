"""What a file is when it is no trace that avfmon reads, and what to do about it."""

import re

from emulator.workloads.formats.cbp import is_cvp
from emulator.workloads.recognise import MOST_PREAMBLE_BYTES, formats_read
from emulator.workloads.streams.byte_stream import ByteStream

_HEAD_BYTES = 1 << 16
_FORMATS = "<formats>"  # filled in from their list

_UNREAD = "{}, which avfmon does not read; it reads " + _FORMATS
_NO_TRACE = "{}, not a trace; avfmon reads " + _FORMATS
_PACKED = "packed with {}, which avfmon does not read; unpack it first"
_PROGRAM = "a program, not a trace; record one with `avfmon capture`"
_OTHER_PROGRAM = "{}, not a trace; build it for RISC-V Linux, and record it with `avfmon capture`"
_SOURCE = "the C or C++ source of " + _PROGRAM
_FOR_THERMAL = "{}, not a trace; `avfmon thermal` reads it"
_FROM_GEM5 = "run gem5 with --debug-flags=Exec or --debug-flags=O3PipeView, and give its --debug-file"
_FROM_SPIKE = "run the program with `spike --log-commits`, or record it with `avfmon capture`"

# How files begin. Each is long enough that no ChampSim trace's first address is likely to fit.
_SIGNATURES = {
    rb"\x7fELF.{14}\xf3\0": _PROGRAM,
    rb"\x7fELF": "a program, not a trace; `avfmon capture` records one that is built for RISC-V",
    rb"MZ.{62,1024}?PE\0\0": _OTHER_PROGRAM.format("a Windows program"),
    rb"[\xce\xcf]\xfa\xed\xfe": _OTHER_PROGRAM.format("a macOS program"),
    rb"\x89avfmon PVF": "a PVF trace, which goes with --pvf beside its trace",
    rb'\{\s*"format": "avfmon-run"': "a run's manifest, not a trace; give `avfmon report` the run's folder",
    rb'\{\s*"format": "avfmon-([a-z]{1,20})"': "avfmon's own {} file, not a trace",
    rb"PK\x03\x04": _PACKED.format("zip"),
    rb"7z\xbc\xaf": _PACKED.format("7z"),
    rb"Rar!": _PACKED.format("RAR"),
    rb"\x04\x22\x4d\x18": _PACKED.format("LZ4"),
    rb"LZIP": _PACKED.format("lzip"),
    rb"\x5d\0\0..\xff{8}": _PACKED.format("lzma"),
    rb"gem5.\n": f"one of gem5's protobuf traces, which avfmon does not read; {_FROM_GEM5}",
    rb"SIFT": _UNREAD.format("a SIFT trace, as for Sniper"),
    rb"PERFILE2": _NO_TRACE.format("a profile from perf"),
    rb"PAR1": "a Parquet table, not a trace; for a run's windows, give `avfmon report` the run's folder",
    rb"\x93NUMPY": _NO_TRACE.format("a NumPy array"),
    rb"\x89HDF": _NO_TRACE.format("an HDF5 file"),
    rb"SQLite format": _NO_TRACE.format("an SQLite database"),
    rb"%PDF-": _NO_TRACE.format("a PDF document"),
    rb"\xd0\xcf\x11\xe0": _NO_TRACE.format("an Office document"),
    rb"\x89PNG": _NO_TRACE.format("a PNG image"),
    rb"\xff\xd8\xff[\xdb\xe0-\xef]": _NO_TRACE.format("a JPEG image"),
    rb"GIF8[79]a": _NO_TRACE.format("a GIF image"),
    rb"RIFF....WEBP": _NO_TRACE.format("a WebP image"),
}

# Lines by which texts are known. The first that fits holds, so the general ones come last.
_TEXTS = {
    r"\Aversion https://git-lfs": "a Git LFS pointer, not the trace itself; run `git lfs pull`",
    r"(?i)\A(?:<!doctype html|<html)": "a web page, as a failed download leaves, not a trace",
    r"\AKanata\s": f"a Kanata pipeline log, which avfmon does not read; {_FROM_GEM5}",
    r"\ABT9_SPA_TRACE": _UNREAD.format("a BT9 branch trace"),
    r"^-+ Begin Simulation Statistics": (
        f"gem5's statistics, which `avfmon thermal` reads; for a trace, {_FROM_GEM5}"
    ),
    r'^type=Root$|"type": "Root"': f"gem5's configuration, not a trace; {_FROM_GEM5}",
    r"^O3PipeView:": f"a part of gem5's O3PipeView with no whole fetch line; {_FROM_GEM5}",
    r"^\d+: [\w.]+:? (?:A\d+ )?0x[0-9a-f]+.{0,200} : ": (
        "gem5's Exec trace without thread numbers; add ExecThread to --debug-flags"
    ),
    r"^\d+: (?:\w+: )?(?:global|system|board|\w+\.[\w.]+): ": (
        f"gem5's debug output, with no instruction in it; {_FROM_GEM5}"
    ),
    r"^gem5 (?:Simulator System|version)|^\*+ REAL SIMULATION": f"gem5's console output; {_FROM_GEM5}",
    r'^IN:(?: \S+)?$|^Trace \d*:? ?0x|^\d+, 0x[0-9a-f]+, 0x[0-9a-f]+, "|^pc +[0-9a-f]{8,16}$': (
        f"a QEMU log, which avfmon does not read; {_FROM_SPIKE}"
    ),
    r"^C\d+: +\d+ \[[01]\] pc=\[": _UNREAD.format("a Rocket core's log"),
    r"^bbl loader|^core +\d+: ": f"Spike's output, with no instruction in it; {_FROM_SPIKE}",
    r"^[ILSM] +[0-9a-f]{8,16},\d+$": _UNREAD.format("a memory trace from Valgrind's Lackey"),
    r"^0x[0-9a-f]+: [RW] 0x[0-9a-f]+": "a Pin tool's memory trace; record with ChampSim's Pin tracer instead",
    r"^\*+ ChampSim|^Heartbeat CPU": "ChampSim's output; give the trace that ChampSim read",
    r"^McPAT \(version": _FOR_THERMAL.format("a McPAT report"),
    r"file format elf|^Disassembly of section": "the disassembly of " + _PROGRAM,
    r"^-(?:t_chip|k_chip|r_convec|material_chip)\s": _FOR_THERMAL.format("a HotSpot configuration"),
    r"^# ?include ?[<\"]|^(?:int|void) main ?\(": _SOURCE,
    r"^\.(?:globl|text|section)\b": "the assembly source of " + _PROGRAM,
    r"^module \w+ ?[(#;]|^endmodule": "Verilog, not a trace; `avfmon circuit` reads it",
    r"^\$(?:timescale|enddefinitions)": _NO_TRACE.format("a VCD waveform"),
    r"\A<[?a-zA-Z]": _NO_TRACE.format("XML"),
    r'\A(?:\{\s*["}]|\[\s*[\[{"\d])': _NO_TRACE.format("JSON"),
    r"\A(?:#.*\n)*(?:\[[\w.]+\]\n(?:#.*\n)*)?[\w.]+ ?= ?\S": _NO_TRACE.format("a file of settings"),
    r"\A(?:#.*\n)*(?:[A-Za-z]\S*(?:[ \t]+\d*\.\d[-\de]*|[ \t]+0){4}(?:\n|\Z)){2}": _FOR_THERMAL.format(
        "a HotSpot floorplan"
    ),
}
_NOT_PRINTED = re.compile("[\0-\x06\x0e-\x1a\x1c-\x1f\x7f]")


def what_it_is(stream: ByteStream) -> str | None:
    """For a stream that is no log, the words to follow "it is". None if it may hold bare records."""
    kind = _kind(stream)
    return kind and kind.replace(_FORMATS, formats_read())


def _kind(stream: ByteStream) -> str | None:
    head = stream.peek(_HEAD_BYTES)
    for signature, kind in _SIGNATURES.items():
        if found := re.match(signature, head, re.DOTALL):
            return kind.format(*(name.decode() for name in found.groups()))
    if (text := _as_text(head)) is not None:
        kind = _SOURCE if stream.name.lower().endswith((".c", ".cc", ".cpp")) else _kind_of_text(text)
        if len(stream.peek(MOST_PREAMBLE_BYTES + 1)) > MOST_PREAMBLE_BYTES:
            kind += (
                f". Instructions are sought only up to the limit of {MOST_PREAMBLE_BYTES >> 20} MiB; "
                "if they come later, remove the lines before them"
            )
        return kind
    if is_cvp(head):
        return "a CVP-1 trace, which avfmon does not read; convert it with ChampSim's cvp2champsim"
    return None


def _as_text(head: bytes) -> str | None:
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        text = head[:1024].decode(encoding, "replace")
        # Any bytes decode to something in a wide encoding, and a few zeros are common in a terminal's log.
        is_likely = encoding == "utf-8" or 2 * sum(map(str.isascii, text)) > len(text)
        if is_likely and 20 * len(_NOT_PRINTED.findall(text)) < len(text) > 3 * text.count("\ufffd"):
            return head.decode(encoding, "replace").lstrip("\ufeff")
    return None


def _kind_of_text(text: str) -> str:
    lines = [line for line in map(str.strip, text.splitlines()) if line]
    if not lines:
        return "blank"
    plain = "\n".join(lines)
    for sign, kind in _TEXTS.items():
        if re.search(sign, plain, re.MULTILINE):
            return kind
    rows = lines[:-1][:20] or lines  # the last may be cut
    if len(lines) > 1 and any(
        separator in lines[1] and len({row.count(separator) for row in rows}) == 1 for separator in ",;\t"
    ):
        return _NO_TRACE.format("a table, such as CSV or a power trace")
    start = "".join(filter(str.isprintable, " ".join(lines[0].split())))[:40]
    return (
        f"text that begins '{start}', with no instruction as Spike (-l or --log-commits) "
        "or gem5 (--debug-flags=Exec or O3PipeView) prints it"
    )
