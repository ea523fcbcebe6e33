"""DRAM: banks whose rows stay open, one bus per channel, refresh, and writes that go out in bursts.

Rows open in the order of the requests. A request gets the first gap that earlier ones have left in its bank,
and then on the bus.
"""

import numpy as np

from emulator.core.memory.intervals import first_gap, list_words, new_list, occupy, release
from emulator.core.memory.state import extend_horizon
from monitor.base.jit import Array, Record, inline, kernel

_BUS_ROOM, _BANK_ROOM = 1024, 128
_QUEUED_WRITES, _READS_DONE, _BUS = range(3)  # a channel's words
_ROW, _REFRESHES, _BUSY = range(3)  # a bank's: its open row, and how many refreshes came before it opened
_CHANNEL_WORDS, _BANK_WORDS = _BUS + list_words(_BUS_ROOM), _BUSY + list_words(_BANK_ROOM)
_NO_ROW = -1


def new_channels(channels: int) -> Array:
    return np.tile(np.concatenate([[0, 0], new_list(_BUS_ROOM)]), channels)


def new_banks(banks: int) -> Array:
    return np.tile(np.concatenate([[_NO_ROW, 0], new_list(_BANK_ROOM)]), banks)


@inline
def _locate(dram: Record, line: int) -> tuple[int, int, int]:
    """A line's number gives channel, bank, column and row, and the row's bits are folded into the bank."""
    channel, bank = line & (1 << dram.channel_bits) - 1, line >> dram.channel_bits
    row = rest = bank >> dram.bank_bits + dram.column_bits
    while rest and dram.bank_bits:
        bank ^= rest
        rest >>= dram.bank_bits
    bank = channel * dram.banks + (bank & dram.banks - 1)
    return dram.first_channel + channel * _CHANNEL_WORDS, dram.first_bank + bank * _BANK_WORDS, row


@inline
def _first_write_cycles(dram: Record) -> int:
    """The bus turns while the writes open their rows."""
    cycles: int = max(dram.turnaround_cycles, dram.rp_cycles + dram.rcd_cycles + dram.cas_cycles)
    return cycles


@inline
def _write_while_idle(dram: Record, words: Array, channel: int, cycle: int) -> None:
    """Queued writes had the bus from the last read's end until this one came."""
    idle_from, queued = words[channel + _READS_DONE], words[channel + _QUEUED_WRITES]
    if queued and cycle > idle_from:
        writing_from = idle_from + _first_write_cycles(dram)
        words[channel + _QUEUED_WRITES] -= min(queued, max(0, cycle - writing_from) // dram.line_cycles)
        end = min(cycle, writing_from + queued * dram.line_cycles)
        occupy(words, channel + _BUS, idle_from, end + dram.turnaround_cycles)


@kernel
def read(states: Array, words: Array, line: int, cycle: int) -> int:
    """When the line has crossed the bus."""
    dram = states[0].dram
    channel, bank, row = _locate(dram, line)
    release(words, channel + _BUS, states[0].floor)
    release(words, bank + _BUSY, states[0].floor)
    _write_while_idle(dram, words, channel, cycle)
    refreshes = 0
    if dram.refresh_cycles:  # each interval ends with one
        refreshes = (cycle + dram.refresh_cycles) // dram.refresh_interval_cycles
        cycle = max(cycle, refreshes * dram.refresh_interval_cycles)
    cycles = dram.cas_cycles
    if words[bank + _ROW] == _NO_ROW or words[bank + _REFRESHES] < refreshes:
        cycles += dram.rcd_cycles
    elif words[bank + _ROW] != row:
        cycles += dram.rp_cycles + dram.rcd_cycles
    words[bank + _ROW], words[bank + _REFRESHES] = row, refreshes
    start = first_gap(words, bank + _BUSY, cycle, cycles + dram.line_cycles)
    done: int = first_gap(words, channel + _BUS, start + cycles, dram.line_cycles) + dram.line_cycles
    occupy(words, bank + _BUSY, start, done)
    occupy(words, channel + _BUS, done - dram.line_cycles, done)
    words[channel + _READS_DONE] = max(words[channel + _READS_DONE], done)
    return done


@kernel
def write(states: Array, words: Array, line: int, cycle: int) -> None:
    """A queue that is 7/8 full takes the bus until it is less than 3/4 full."""
    dram = states[0].dram
    channel, bank, row = _locate(dram, line)
    words[bank + _ROW] = row
    queued = words[channel + _QUEUED_WRITES] + 1
    if 8 * queued >= 7 * dram.write_queue:
        left = (3 * dram.write_queue - 1) // 4
        cycles = _first_write_cycles(dram) + (queued - left) * dram.line_cycles + dram.turnaround_cycles
        start = first_gap(words, channel + _BUS, cycle, cycles)
        occupy(words, channel + _BUS, start, start + cycles)
        extend_horizon(words, start + cycles)
        queued = left
    words[channel + _QUEUED_WRITES] = queued
