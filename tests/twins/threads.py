"""Several stepped cores that take from the same slots, units, entries, caches and tables, cycle by cycle."""

from collections import Counter
from dataclasses import replace
from math import ceil, log2
from types import SimpleNamespace

from builders import FP_REGISTERS, INT_REGISTERS

from twins.branches import new_tables, redirects
from twins.caches import Caches, Level
from twins.core import NEVER, Flight, SteppedCore
from twins.filler import WrongPath

UNIT_OF_SLOT = {"int": "fxu", "fp": "fpu", "branch": "bxu", "load": "lsu", "store": "lsu", "memory": "lsu"}
FILES = {"rf": ("int_registers", INT_REGISTERS), "fp_rf": ("fp_registers", FP_REGISTERS)}


def moved(op, offset):
    loads, stores = (tuple((address + offset) % 2**64 for address in each) for each in (op.loads, op.stores))
    return replace(op, pc=op.pc + offset, loads=loads, stores=stores)


class Slots:
    """A thread's view of what is busy in one cycle."""

    def __init__(self, busy, thread, classes):
        self.busy, self.thread, self.classes = busy, thread, classes

    def key(self, name):
        return name, self.thread if self.classes[UNIT_OF_SLOT.get(name, "isu")] == "private" else None

    def __getitem__(self, name):
        return self.busy[self.key(name)]

    def update(self, names):
        self.busy.update(map(self.key, names))


class SteppedThreads:
    """Older instructions win conflicts, and age is the order of dispatch.

    Cache tags change in that order too, ahead of time. So `order` must foretell it, as a thread's number per
    instruction. `dispatched` gets the order that then comes about.
    """

    def __init__(self, programs, machine, classes, policy, order):
        self.machine, self.classes, self.policy, self.count = machine, classes, policy, len(programs)
        self.threads = [SteppedCore([], machine) for _ in programs]
        self.cycle, self.dispatched, self.in_flight, self.filler = 0, [], [], Counter()
        self.wrong_path_cycles = []
        for thread in self.threads:
            thread.core = SimpleNamespace(**machine.core.model_dump())
            if classes["idu"] != "private":
                thread.core.fetch_queue //= self.count
                thread.core.decode_queue //= self.count
        self.look_ahead(programs, order)

    def each(self, name, make):
        """One for each thread, or the same for all. `make` takes the index bits lost to partitioning."""
        if self.classes[name] == "shared":
            return [make(0)] * self.count
        return [make(ceil(log2(self.count)) * (self.classes[name] == "partitioned")) for _ in self.threads]

    def look_ahead(self, programs, order):
        memory, branch = self.machine.memory, self.machine.branch

        def level(name):
            kb, ways = getattr(memory, f"{name}_kb"), getattr(memory, f"{name}_ways")
            return self.each(name, lambda bits: Level(kb >> bits, ways, memory.line_bytes))

        def predictor(bits):
            smaller = {key: getattr(branch, key) - bits for key in ("history_bits", "indirect_bits")}
            part = branch.model_copy(update=smaller | {"btb_sets": branch.btb_sets >> bits})
            return part, new_tables(part)

        fills = memory.l1d_fills // (self.count if self.classes["l1d"] == "partitioned" else 1)
        caches = self.each("l1d", lambda _: Caches(memory.model_copy(update={"l1d_fills": fills})))
        l1i, l1d, l2 = level("l1i"), level("l1d"), level("l2")
        tables = self.each("branch_tables", predictor)
        guesses = [redirects(ops, *own) for ops, own in zip(programs, tables, strict=True)]
        ages = iter(range(1, 10**9))

        def look_up(t, l1, address, store=False):
            caches[t].l2, caches[t].ages = l2[t], next(ages)
            return caches[t].look_up(l1[t], address, store)

        def foresee_fetch(t):
            flights = self.threads[t].flights
            if len(flights) < len(programs[t]):
                op = programs[t][len(flights)]
                if flights and flights[-1].op.pc // memory.line_bytes == op.pc // memory.line_bytes:
                    code = replace(flights[-1].code, age=next(ages) + 1)  # the thread still holds this line
                else:
                    code = look_up(t, l1i, op.pc)
                flights.append(Flight(len(flights), op, next(guesses[t]), code, [], []))

        for t in range(self.count):
            foresee_fetch(t)
        for t in order:
            flight = self.threads[t].flights[-1]
            flight.loads = [look_up(t, l1d, address) for address in flight.op.loads]
            flight.stores = [look_up(t, l1d, address, store=True) for address in flight.op.stores]
            foresee_fetch(t)
        for thread, own in zip(self.threads, caches, strict=True):
            thread.caches, thread.unfetched = own, list(thread.flights)

    def run(self):
        while any(thread.flights[-1].commit == NEVER or thread.stb for thread in self.threads):
            busy = Counter()
            for t, thread in enumerate(self.threads):
                thread.cycle, thread.busy = self.cycle, Slots(busy, t, self.classes)
                thread.core.width = self.machine.core.width
            self.back_end()
            turns = sorted(range(self.count), key=self.rank)
            for t in turns:
                self.dispatch(t)
            self.front_end("idu", "decode", "fetched")
            self.front_end("ifu", "fetch", "unfetched")
            self.note_wrong_paths(turns)
            self.cycle += 1
            assert self.cycle < 10**5, "the twin is stuck"
        self.add_filler()
        return self

    def back_end(self):
        core = self.machine.core
        for thread, flight in self.in_flight:
            if thread.stb[:1] == [flight] and flight.commit < self.cycle:
                self.write(thread, flight)
            may_commit = thread.rob[:1] == [flight] and flight.complete < self.cycle
            if may_commit and thread.busy["commit"] < (core.commit_width or core.width):
                thread.busy.update(["commit"])
                thread.rob.pop(0).commit = self.cycle
            ready = flight.issue == NEVER and all(p.complete <= self.cycle for p in flight.producers)
            if ready and thread.take_unit(flight.op):
                thread.iq.remove(flight)
                flight.issue, flight.data = self.cycle, self.cycle + thread.latency(flight.op)
            if flight.issue <= self.cycle and flight.complete == NEVER:
                thread.load(flight)
        self.in_flight = [(thread, f) for thread, f in self.in_flight if f.commit == NEVER or f in thread.stb]
        for thread in self.threads:
            thread.ldb = [load for load in thread.ldb if getattr(load, core.ldb_release) > self.cycle]

    def write(self, thread, store):
        if not store.has_port and thread.busy["store"] < self.machine.units.store_ports:
            thread.busy.update(["store"])
            store.has_port = True
        while store.has_port and store.stores:
            if thread.caches.attempt(store.stores[0], self.cycle, True) is None:
                return
            store.stores.pop(0)
        if store.has_port:
            thread.stb.pop(0).write = self.cycle

    def rank(self, t):
        return len(self.threads[t].iq) * (self.policy == "icount"), (t - self.cycle) % self.count

    def held(self, thread, structure):
        if structure not in FILES:
            return len(getattr(thread, structure))
        registers = FILES[structure][1]
        return len(registers) + sum(flight.results(registers) for flight in thread.rob)

    def size_left(self, thread, structure):
        """The entries that other threads leave to this one."""
        size, sharing = self.machine.entries()[structure], self.classes[structure]
        if sharing == "shared":
            return size - sum(self.held(other, structure) for other in self.threads if other is not thread)
        return size // self.count if sharing == "partitioned" else size

    def dispatch(self, t):
        thread, before = self.threads[t], len(self.threads[t].rob)
        for structure in self.machine.entries():
            setattr(thread.core, FILES.get(structure, [structure])[0], self.size_left(thread, structure))
        thread.core.width -= thread.busy["dispatch"]
        thread.dispatch()
        thread.core.width = self.machine.core.width
        for flight in thread.rob[before:]:
            thread.busy.update(["dispatch"])
            self.dispatched.append(t)
            self.in_flight.append((thread, flight))

    def front_end(self, unit, stage, queue):
        waiting = [thread for thread in self.threads if getattr(thread, queue)]
        for thread in sorted(waiting, key=lambda thread: getattr(thread, queue)[0].code.age):
            before = len(getattr(thread, queue))
            getattr(thread, stage)()
            if len(getattr(thread, queue)) < before and self.classes[unit] != "private":
                return

    def note_wrong_paths(self, turns):
        behind_branches = []
        for thread in (self.threads[t] for t in turns):
            if branch := thread.unresolved_branch():
                names = ("rob", "iq", "ldb", "stb", "rf")
                free = {name: self.size_left(thread, name) - self.held(thread, name) for name in names}
                behind_branches.append((thread, branch, thread.busy, free))
        self.wrong_path_cycles.append(behind_branches)

    def add_filler(self):
        core, paths = self.machine.core, {}
        rob_entries = core.rob // (self.count if self.classes["rob"] == "partitioned" else 1)
        for behind_branches in self.wrong_path_cycles:
            taken = Counter()
            for thread, branch, busy, free in behind_branches:
                if branch not in paths:
                    paths[branch] = WrongPath(core, rob_entries, thread.flights[: branch.number + 1])
                left = {name: free[name] - taken[name] * (self.classes[name] == "shared") for name in free}
                new, entries = paths[branch].step(left, core.width - busy["dispatch"])
                busy.update(["dispatch"] * ceil(new))
                taken.update(entries)
            self.filler += taken
