"""The core, stepped one cycle at a time with real queues."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from builders import FP_REGISTERS, INT_REGISTERS

from monitor.base.instructions import FP, FP_DIVIDE, INT_DIVIDE, INT_MULTIPLY
from twins.branches import redirects
from twins.caches import Caches
from twins.filler import WrongPath

NEVER = float("inf")


@dataclass(eq=False)
class Flight:
    number: int
    op: object
    redirect: str | None
    code: object
    loads: list
    stores: list
    producers: list = field(default_factory=list)
    forwarders: dict = field(default_factory=dict)
    elder_stores: list = field(default_factory=list)
    has_port: bool = False
    issues_left: int = 1
    data: float = 0
    arrival: float = NEVER
    fetch: float = NEVER
    decode: float = NEVER
    dispatch: float = NEVER
    issue: float = NEVER
    due: float = NEVER
    complete: float = NEVER
    commit: float = NEVER
    write: float = NEVER

    def results(self, registers):
        return sum(register in registers for register in self.op.to)


class SteppedCore:
    """`flights` gets each instruction's cycles, and `history` each cycle's queues with filler as None."""

    def __init__(self, ops, machine):
        self.core, self.units, self.memory = machine.core, machine.units, machine.memory
        self.caches = caches = Caches(machine.memory)
        self.flights = [
            Flight(
                number,
                op,
                redirect,
                caches.look_up(caches.l1i, op.pc),
                [caches.look_up(caches.l1d, address) for address in op.loads],
                [caches.look_up(caches.l1d, address, store=True) for address in op.stores],
            )
            for number, (op, redirect) in enumerate(zip(ops, redirects(ops, machine.branch), strict=True))
        ]
        self.unfetched, self.fetched, self.decoded = list(self.flights), [], []
        self.rob, self.iq, self.ldb, self.stb = [], [], [], []
        self.writer, self.stall, self.history, self.cycle = {}, None, [], 0
        self.seen = set()
        self.wrong_path_cycles = defaultdict(list)
        self.controls = lambda cycle: (self.core.rob, self.core.iq, False)  # the caps, and redundancy

    def run(self):
        while self.flights[-1].commit == NEVER or self.stb:
            self.busy = Counter()
            for stage in (
                self.write,
                self.commit,
                self.issue,
                self.dispatch,
                self.decode,
                self.fetch,
                self.note,
            ):
                stage()
            self.cycle += 1
            assert self.cycle < 10**6, "the twin is stuck"
        self.add_filler()
        return self

    def write(self):
        while self.stb and (store := self.stb[0]).commit < self.cycle:
            if not store.has_port:
                if self.busy["store"] >= self.units.store_ports:
                    return
                self.busy["store"] += 1
                store.has_port = True
            while store.stores and self.caches.attempt(store.stores[0], self.cycle, True) is not None:
                store.stores.pop(0)
            if store.stores:
                return
            self.stb.pop(0).write = self.cycle

    def commit(self):
        for _ in range(self.core.commit_width or self.core.width):
            if self.rob and self.rob[0].complete < self.cycle:
                self.rob.pop(0).commit = self.cycle

    def issue(self):
        due = [flight for flight in self.rob if flight.due <= self.cycle and flight.complete == NEVER]
        for flight in due[: self.core.execute_width]:
            flight.complete = self.cycle
        for flight in self.rob:
            ready = flight.issue == NEVER and all(p.complete <= self.cycle for p in flight.producers)
            while ready and flight.issues_left and self.take_unit(flight.op):
                flight.issues_left -= 1
            if ready and not flight.issues_left:
                self.iq.remove(flight)
                flight.issue, flight.data = self.cycle, self.cycle + self.latency(flight.op)
            if flight.issue <= self.cycle and flight.due == NEVER:
                self.load(flight)
        self.ldb = [load for load in self.ldb if getattr(load, self.core.ldb_release) > self.cycle]

    def latency(self, op):
        names = {INT_MULTIPLY: "int_multiply", INT_DIVIDE: "int_divide", FP: "fp", FP_DIVIDE: "fp_divide"}
        return getattr(self.units, f"{names.get(op.operation, 'int')}_cycles")

    def take_unit(self, op):
        units, rate = self.units, round(self.units.load_ports * 256)
        needs = {"issue": self.core.execute_width or self.core.width}
        if op.loads:
            needs |= {
                "load": (self.cycle + 1) * rate // 256 - self.cycle * rate // 256,
                "memory": units.memory_ports,
            }
        elif op.stores:
            needs |= {"store": units.store_ports, "memory": units.memory_ports}
        elif op.branch:
            needs["branch"] = units.branch_units
        elif op.operation in (FP, FP_DIVIDE):
            needs["fp"] = units.fp_units
        else:
            needs["int"] = units.int_units
        if any(self.busy[name] >= limit for name, limit in needs.items()):
            return False
        self.busy.update(list(needs))
        return True

    def load(self, flight):
        while flight.loads:
            if flight.loads[0].address not in flight.forwarders:
                there = self.caches.attempt(flight.loads[0], self.cycle, True)
                if there is None:
                    return
                flight.data = max(flight.data, there + self.memory.l1d_cycles + self.units.address_cycles)
            flight.loads.pop(0)
        flight.due = flight.data
        for store in flight.forwarders.values():
            in_order = max(elder.issue for elder in store.elder_stores) + 1
            stored = in_order if self.units.stores_in_order else store.complete
            if self.units.stores_complete_in_order:
                stored = in_order - 1
            flight.due = max(flight.due, max(flight.issue, stored) + self.units.forward_cycles)
        if flight.op.stores and self.units.stores_complete_in_order:
            flight.due = max(flight.due, max(elder.issue for elder in flight.elder_stores) + 1)
        if not self.core.execute_width:
            flight.complete = flight.due

    def operands(self, op):
        sources, destinations = (op.of, op.to) if self.core.true_dependences else (op.named_of, op.named_to)
        return (
            sources,
            destinations,
            [to for to in destinations if not (self.core.stack_engine and to == op.stack_pointer)],
        )

    def fits_pool(self, flight):
        sources, destinations, _ = self.operands(flight.op)
        self.seen |= {*sources, *destinations}
        results = sum(len(self.operands(each.op)[2]) for each in [*self.rob, flight])
        return results <= max(self.core.register_pool - len(self.seen), 4)

    def free_registers(self, registers, physical):
        return physical - len(registers) - sum(flight.results(registers) for flight in self.rob)

    def dispatch(self):
        core, (rob_cap, iq_cap, redundant) = self.core, self.controls(self.cycle)
        for _ in range(core.width):
            if not self.decoded or (flight := self.decoded[0]).decode + core.decode_cycles > self.cycle:
                return
            op = flight.op
            wanted = [(self.rob, rob_cap), (self.iq, iq_cap)]
            wanted += [(self.ldb, core.ldb)] * bool(op.loads) + [(self.stb, core.stb)] * bool(op.stores)
            files = ((INT_REGISTERS, core.int_registers), (FP_REGISTERS, core.fp_registers))
            if any(len(queue) >= size for queue, size in wanted):
                return
            if any(flight.results(file[0]) > self.free_registers(*file) for file in files):
                return
            if core.register_pool and not self.fits_pool(flight):
                return
            self.decoded.pop(0).dispatch, flight.issues_left = self.cycle, 1 + redundant
            sources, _, results = self.operands(op)
            flight.producers = [self.writer[register] for register in sources if register in self.writer]
            self.writer |= dict.fromkeys(results, flight)
            flight.forwarders = {a: store for store in self.stb for a in store.op.stores if a in op.loads}
            flight.elder_stores = [*self.stb, flight]
            for queue, _ in wanted:
                queue.append(flight)

    def decode(self):
        room = self.core.decode_queue + (self.core.rob - len(self.rob)) * self.core.rename_in_rob
        for _ in range(self.core.decode_width or self.core.width):
            if self.fetched and self.fetched[0].arrival <= self.cycle and len(self.decoded) < room:
                self.fetched[0].decode = self.cycle
                self.decoded.append(self.fetched.pop(0))

    def fetch(self):
        if self.stall:
            found = self.stall.decode if self.stall.redirect == "decode" else self.stall.complete
            if found + self.core.redirect_cycles > self.cycle:
                return
        for _ in range(self.core.width):
            if not self.unfetched or len(self.fetched) >= self.core.fetch_queue:
                return
            flight = self.unfetched.pop(0)
            flight.fetch = self.cycle
            there = self.caches.attempt(flight.code, self.cycle, False)
            flight.arrival = there + self.memory.l1i_cycles + self.core.fetch_cycles
            self.fetched.append(flight)
            self.stall = flight if flight.redirect else None
            if flight.redirect or flight.op.taken:
                return

    def unresolved_branch(self):
        branch = self.stall
        if branch and branch.redirect == "execute" and branch.dispatch < self.cycle < branch.complete:
            return branch
        return None

    def note(self):
        queues = {name: list(getattr(self, name)) for name in ("rob", "iq", "ldb", "stb")}
        if branch := self.unresolved_branch():
            free = {name: getattr(self.core, name) - len(queue) for name, queue in queues.items()}
            rob_cap, iq_cap, _ = self.controls(self.cycle)
            free |= {"rob": rob_cap - len(self.rob), "iq": iq_cap - len(self.iq)}
            free["rf"] = self.free_registers(INT_REGISTERS, self.core.int_registers)
            self.wrong_path_cycles[branch].append((self.cycle, free))
        self.history.append(queues | {"filler_registers": 0})

    def add_filler(self):
        for branch, cycles in self.wrong_path_cycles.items():
            path = WrongPath(self.core, self.core.rob, self.flights[: branch.number + 1])
            for cycle, free in cycles:
                _, entries = path.step(free, self.core.width)
                self.history[cycle]["filler_registers"] = entries.pop("rf")
                for name, count in entries.items():
                    self.history[cycle][name] += [None] * count
