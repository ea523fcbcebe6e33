"""Direction predictors with dicts. A history is one integer, whose lowest bit is the newest outcome."""

from collections import defaultdict
from dataclasses import dataclass


def towards(value, up, least, most):
    return min(value + 1, most) if up else max(value - 1, least)


def folded(history, length, width):
    history, result = history % 2**length, 0
    while history:
        history, piece = divmod(history, 2**width)
        result ^= piece
    return result


class Gshare:
    def __init__(self, settings):
        self.bits, self.threshold = settings.history_bits, settings.taken_threshold
        self.counters = defaultdict(lambda: self.threshold - 1)

    def index(self, pc, history):
        return (history ^ pc ^ pc >> self.bits ^ pc >> 2 * self.bits) % 2**self.bits

    def predict(self, pc, history):
        return self.counters[self.index(pc, history)] >= self.threshold

    def learn(self, pc, history, taken):
        index = self.index(pc, history)
        self.counters[index] = towards(self.counters[index], taken, 0, 3)


class Bimodal(Gshare):
    def __init__(self, settings):
        sizes = range(2**settings.history_bits, 1, -1)
        self.prime = next(size for size in sizes if all(size % divisor for divisor in range(2, size)))
        self.counters, self.threshold = defaultdict(int), 2

    def index(self, pc, history):
        return pc % self.prime


class HashedPerceptron:
    LENGTHS = (0, 3, 4, 6, 8, 10, 14, 19, 26, 36, 49, 67, 91, 125, 170, 232)

    def __init__(self, settings):
        self.bits = max(settings.history_bits - 2, 1)
        self.weights, self.threshold, self.balance = defaultdict(int), 10, 0

    def keys(self, pc, history):
        return [(length, folded(history, length, self.bits) ^ pc % 2**self.bits) for length in self.LENGTHS]

    def predict(self, pc, history):
        return sum(self.weights[key] for key in self.keys(pc, history)) >= 1

    def learn(self, pc, history, taken):
        keys = self.keys(pc, history)
        total = sum(self.weights[key] for key in keys)
        if (total >= 1) != taken:
            self.balance += 1
        elif abs(total) < self.threshold:
            self.balance -= 1
        else:
            return
        for key in keys:
            self.weights[key] = towards(self.weights[key], taken, -128, 127)
        if self.balance in (18, -18):
            self.threshold, self.balance = self.threshold + self.balance // 18, 0


@dataclass
class Tagged:
    tag: int | None = None
    counter: int = 3  # of three bits; taken from 4
    useful: int = 0


class Tage:
    LENGTHS = (5, 9, 15, 25, 44, 76, 130)

    def __init__(self, settings):
        self.base_bits, self.bits = settings.history_bits, max(settings.history_bits - 4, 1)
        self.base, self.tagged = defaultdict(lambda: 1), defaultdict(Tagged)
        self.trust_alternate, self.trained = 8, 0

    def read(self, pc, history):
        address, self.slots = pc ^ pc // 4, []
        for length in self.LENGTHS:
            index = (address ^ address >> self.bits ^ folded(history, length, self.bits)) % 2**self.bits
            tag = (address ^ folded(history, length, 11) ^ 2 * folded(history, length, 10)) % 2**11
            self.slots.append((self.tagged[length, index], tag))
        self.index = address % 2**self.base_bits
        self.hits = [k for k, (entry, tag) in enumerate(self.slots) if entry.tag == tag]
        guesses = [self.base[self.index] >= 2] * 2 + [self.slots[k][0].counter >= 4 for k in self.hits]
        provider = self.slots[self.hits[-1]][0] if self.hits else None
        is_new = provider is not None and provider.useful == 0 and provider.counter in (3, 4)
        return provider, is_new, guesses[-1], guesses[-2]

    def predict(self, pc, history):
        _, is_new, own, alternate = self.read(pc, history)
        return alternate if is_new and self.trust_alternate >= 8 else own

    def learn(self, pc, history, taken):
        final = self.predict(pc, history)
        provider, is_new, own, alternate = self.read(pc, history)
        if provider:
            provider.counter = towards(provider.counter, taken, 0, 7)
        else:
            self.base[self.index] = towards(self.base[self.index], taken, 0, 3)
        if own != alternate:
            provider.useful = towards(provider.useful, own == taken, 0, 3)
            if is_new:
                self.trust_alternate = towards(self.trust_alternate, alternate == taken, 0, 15)
        if taken not in (final, own):
            longer = self.slots[max(self.hits, default=-1) + 1 :]
            if free := [(entry, tag) for entry, tag in longer if entry.useful == 0]:
                entry, tag = free[:2][-1] if self.trained % 2**18 % 3 == 0 else free[0]
                entry.tag, entry.counter = tag, 4 if taken else 3
            else:
                for entry, _ in longer:
                    entry.useful -= 1
        self.trained += 1
        if self.trained % 2**18 == 0:
            for entry in self.tagged.values():
                entry.useful //= 2


DIRECTIONS = {"gshare": Gshare, "bimodal": Bimodal, "hashed_perceptron": HashedPerceptron, "tage": Tage}
