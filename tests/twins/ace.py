"""Exposure counted bit by bit and cycle by cycle, from the stepped core's queues."""

from collections import Counter
from itertools import pairwise

from builders import FP_REGISTERS, INT_REGISTERS

from twins.deadness import register_bytes

ENTRY_BITS = {"iq": 102, "rob": 98, "ldb": 72, "stb": 124}


def fields(queue, flight, cycle):
    """Name, bits, the bits exposed in this cycle, and whether they are masked if the instruction is dead."""
    op = flight.op
    sources, memory = [*op.of, None, None], bool(op.loads or op.stores)
    result, control = bool(op.to), bool(op.branch)
    issued, completed = cycle >= flight.issue, cycle >= flight.complete
    stored_bits = {0: 64, 1: 8, 2: 16, 4: 32}.get(op.size, 64)
    return {
        "iq": [
            ("opcode", 12, 12, False),
            ("rob_index", 8, 8, False),
            ("source_1", 9, 9 * bool(sources[0]), sources[0] not in op.address_of),
            ("source_2", 9, 9 * bool(sources[1]), sources[1] not in op.address_of),
            ("destination", 8, 8 * result, False),
            ("displacement", 32, 32 * op.displacement, not memory),
            ("branch_control", 16, 16 * control, False),
            ("memory_control", 8, 8 * memory, False),
        ],
        "rob": [
            ("status", 6, 6, False),
            ("program_counter", 48, 48, not memory),
            ("architectural_register", 6, 6 * result, False),
            ("new_register", 8, 8 * result, False),
            ("old_register", 8, 8 * result, False),
            ("branch_outcome", 16, 16 * (control and completed), False),
            ("memory_index", 6, 6 * memory, False),
        ],
        "ldb": [
            ("control", 12, 12, False),
            ("destination", 8, 8 * (result and not completed), False),
            ("size_and_sign", 4, 4 * (not completed), True),
            ("address", 48, 48 * (issued and not completed), False),
        ],
        "stb": [
            ("control", 12, 12, False),
            ("address", 48, 48 * issued, False),
            ("data", 64, stored_bits * issued, True),
        ],
    }[queue]


def count_queues(stepped, search, cycles, entries):
    """Fractions by column name."""
    counts, widths = Counter(), {}
    for cycle in cycles:
        for queue, entry_bits in ENTRY_BITS.items():
            for flight in stepped.history[cycle][queue]:
                counts[queue, "occupancy"] += entry_bits
                if flight is None:
                    continue
                counts[queue, "committed_occupancy"] += entry_bits
                for name, bits, exposed, maskable in fields(queue, flight, cycle):
                    widths[queue, f"field_{name}_hvf"] = widths[queue, f"field_{name}_avf"] = bits
                    harmless = maskable and not search.useful[flight.number]
                    for measure in ("hvf",) if harmless else ("hvf", "avf"):
                        counts[queue, measure] += exposed
                        counts[queue, f"field_{name}_{measure}"] += exposed
    return {
        f"{queue}_{name}": count
        / (widths.get((queue, name), ENTRY_BITS[queue]) * entries[queue] * len(cycles))
        for (queue, name), count in counts.items()
    }


def register_lives(flights, search, register):
    """For each value of a register: allocated, written, needed until, and freed."""
    writers = [None, *(flight for flight in flights if register in flight.op.to), None]
    for writer, overwriter in pairwise(writers):
        first, written = (writer.number + 1, writer.complete) if writer else (0, 0)
        whole = register_bytes({register: 0xFF})
        readers = flights[first : overwriter.number + 1 if overwriter else None]
        reads = [flight for flight in readers if register in search.live_sources(flight.number)]
        until = max([written, *(flight.issue for flight in reads)])
        # Is it needed for more than those reads: by a system call, a partial write or the unseen future?
        after = reads[-1].number + 1 if reads else first
        if overwriter in reads:
            whole -= register_bytes(overwriter.op.to)
        if search.is_needed(whole, after):
            until = max(until, overwriter.issue) if overwriter else float("inf")
        yield (
            writer.dispatch if writer else 0,
            written,
            until,
            overwriter.commit if overwriter else float("inf"),
        )


def count_registers(stepped, search, windows, entries):
    rows = [Counter() for _ in windows]
    for file, registers in (("rf", INT_REGISTERS), ("fp_rf", FP_REGISTERS)):
        lives = [life for register in registers for life in register_lives(stepped.flights, search, register)]
        for row, cycles in zip(rows, windows, strict=True):
            counts = Counter()
            for allocated, written, until, freed in lives:
                if allocated < cycles.stop and freed > cycles.start:
                    counts["committed_occupancy"] += sum(allocated <= cycle < freed for cycle in cycles)
                    counts["hvf"] += sum(written <= cycle < freed for cycle in cycles)
                    counts["avf"] += sum(written <= cycle < until for cycle in cycles)
            filler = (
                sum(stepped.history[cycle]["filler_registers"] for cycle in cycles) if file == "rf" else 0
            )
            counts["occupancy"] = counts["committed_occupancy"] + filler
            row.update(
                {f"{file}_{name}": count / (entries[file] * len(cycles)) for name, count in counts.items()}
            )
    return rows
