"""Whether a stream is a simulator's log, and whose."""

import re

from emulator.workloads.formats.text import grammar
from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.streams.lines import text_of
from emulator.workloads.trace import Trace

MOST_PREAMBLE_BYTES = 1 << 24  # of other output before the first instruction
_SEARCHED_BYTES = (1 << 14, 1 << 20, MOST_PREAMBLE_BYTES)
_HEAD_BYTES = 1 << 20  # examined beyond those
_NOT_TEXT = re.compile("[\x01-\x06\x0e-\x1a\x1c-\x1f]")
_INSTRUCTIONS = (grammar.SPIKE_COMMIT, grammar.SPIKE_INSTRUCTION, grammar.GEM5_FETCH, grammar.GEM5_EXEC)


def open_text_trace(stream: ByteStream, length: int | None = None) -> Trace | None:
    """None, with nothing consumed, if the stream is no such log. `length` is the most that will be read."""
    for size in _SEARCHED_BYTES:
        text = text_of(stream.peek(size))
        if ("0x" in text or " : @" in text) and any(pattern.search(text) for pattern in _INSTRUCTIONS):
            return _open(stream, text_of(stream.peek(size + _HEAD_BYTES)), length)
        if len(_NOT_TEXT.findall(text)) * 20 >= len(text):
            break
    return None


def _open(stream: ByteStream, head: str, length: int | None) -> Trace:
    """Where a log holds two formats, the one that says more is read."""
    from emulator.workloads.formats.text import gem5_exec, gem5_pipeview, spike

    if grammar.GEM5_FETCH.search(head):
        return gem5_pipeview.PipeViewTrace(stream, head, length)
    if grammar.GEM5_EXEC.search(head):
        return gem5_exec.ExecTrace(stream, head, length)
    if grammar.SPIKE_COMMIT.search(head):
        return spike.CommitTrace(stream, head, length)
    return spike.InstructionTrace(stream, head, length)
