"""Deadness by searching forward from every result, byte by byte."""

from monitor.base.instructions import SYSTEM_CALL


def register_bytes(registers):
    return {(register, byte) for register, mask in registers.items() for byte in range(8) if mask >> byte & 1}


def memory_bytes(addresses, size):
    return {address + byte for address in addresses for byte in range(size)}


class Search:
    def __init__(self, ops):
        self.ops, self.useful = ops, {}
        for number in reversed(range(len(ops))):
            op = ops[number]
            unknown = op.operation == SYSTEM_CALL or not (op.to or op.stores) or (op.stores and not op.size)
            results = register_bytes(op.to) | memory_bytes(op.stores, op.size)
            self.useful[number] = bool(op.branch or unknown or self.is_needed(results, number + 1))

    def live_sources(self, number):
        op = self.ops[number]
        return {r: mask for r, mask in op.of.items() if self.useful[number] or r in op.address_of}

    def is_needed(self, places, first):
        """Whether any of these bytes is read for a purpose, from instruction `first` on."""
        for number in range(first, len(self.ops)):
            if not places:
                break
            op, useful = self.ops[number], self.useful[number]
            reads = register_bytes(self.live_sources(number)) | memory_bytes(op.loads * useful, op.size)
            reads_any_memory = useful and op.loads and not op.size
            if op.operation == SYSTEM_CALL or places & reads:
                return True
            if reads_any_memory and any(isinstance(place, int) for place in places):
                return True
            places = places - register_bytes(op.to) - memory_bytes(op.stores, op.size)
        return bool(places)
