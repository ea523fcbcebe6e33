"""Pages against a plain twin: a dictionary of bytes, which a trial copies whole."""

import random

import pytest

from emulator.core.functional import pages
from emulator.core.functional.pages import ADDRESS_BITS, READ, WRITE, Pages
from monitor.base.jit import kernel

PAGE_BYTES, SPAN_BYTES = 4096, 4 * 4096
STARTS = (0, 1 << 32, (1 << ADDRESS_BITS) - SPAN_BYTES)


class PlainPages:
    def __init__(self):
        self.content, self.permissions = {}, {}

    def write(self, address, data):
        self.content.update(enumerate(data, address))

    def read(self, address, count):
        return bytes(self.content.get(place, 0) for place in range(address, address + count))

    def protect(self, start, stop, permissions):
        self.permissions.update(dict.fromkeys(range(start // PAGE_BYTES, stop // PAGE_BYTES), permissions))

    def unmap(self, start, stop):
        self.protect(start, stop, 0)
        self.content = {place: byte for place, byte in self.content.items() if not start <= place < stop}

    def begin_trial(self):
        self._earlier = dict(self.content), dict(self.permissions)

    def end_trial(self):
        self.content, self.permissions = self._earlier


def digest(memory):
    return int(memory.memory.state["digest"][0])


def change(rng, *memories):
    start, count = rng.choice(STARTS), rng.choice((0, 1, 3, 8, 9, 100, 5000))
    first, last = (start + PAGE_BYTES * page for page in sorted(rng.sample(range(5), 2)))
    address, permissions = start + rng.randint(0, SPAN_BYTES - count), rng.randrange(4)
    data, kind = rng.choice((bytes(count), rng.randbytes(count), rng.randbytes(count))), rng.randrange(6)
    for memory in memories:
        if kind == 0:
            memory.unmap(first, last)
        elif kind == 1:
            memory.protect(first, last, permissions)
        else:
            memory.write(address, data)


def assert_alike(ours, plain):
    """The digest depends on the content alone, so a fresh memory with that content has it too."""
    fresh = Pages()
    for start in STARTS:
        fresh.write(start, content := plain.read(start, SPAN_BYTES))
        assert ours.read(start, SPAN_BYTES) == content
        assert ours.read(start + 4091, 11) == content[4091:4102]
        for page in range(start // PAGE_BYTES, (start + SPAN_BYTES) // PAGE_BYTES):
            assert ours.memory.permissions[page] == plain.permissions.get(page, 0)
    assert digest(ours) == digest(fresh)


@pytest.mark.parametrize("seed", range(4))
def test_changes_and_undone_trials_match_the_twin(seed):
    rng, both = random.Random(seed), (Pages(), PlainPages())
    for _ in range(4):
        for _ in range(rng.randrange(8)):
            change(rng, *both)
        frames = both[0].memory.state["frames_used"][0]
        for memory in both:
            memory.begin_trial()
        for _ in range(rng.randrange(15)):
            change(rng, *both)
        assert_alike(*both)
        both[0].add_to_digest(rng.getrandbits(64))
        for memory in both:
            memory.end_trial()
        assert_alike(*both)
        assert both[0].memory.state["frames_used"][0] == frames


def test_a_trial_that_outgrows_the_frames_is_undone():
    memory, size_bytes = Pages(), 1100 * PAGE_BYTES
    memory.write(5, b"kept")
    memory.begin_trial()
    memory.write(0, b"\1" * size_bytes)
    assert memory.read(0, size_bytes) == b"\1" * size_bytes
    memory.end_trial()
    assert memory.read(0, size_bytes) == b"\0\0\0\0\0kept".ljust(size_bytes, b"\0")


def test_any_one_or_two_set_bits_give_a_digest_of_their_own():
    memory, digests = Pages(), []
    for first in range(128):
        for second in range(first + 1):
            memory.write(PAGE_BYTES - 8, (1 << first | 1 << second).to_bytes(16, "little"))
            digests.append(digest(memory))
    assert len({0, *digests}) == len(digests) + 1


@pytest.mark.parametrize(
    ("address", "permission", "is_allowed"),
    [
        (PAGE_BYTES - 8, WRITE, True),
        (PAGE_BYTES - 7, WRITE, False),
        (PAGE_BYTES - 7, READ, True),
        (2 * PAGE_BYTES - 7, READ, False),
        ((1 << ADDRESS_BITS) - 8, READ, True),
        ((1 << ADDRESS_BITS) - 7, READ, False),
        (1 << ADDRESS_BITS, READ, False),
        (-1, READ, False),
        (-(2**63), READ, False),
    ],
)
def test_an_access_needs_the_permission_of_both_its_pages(address, permission, is_allowed):
    memory = Pages()
    memory.protect(0, PAGE_BYTES, READ | WRITE)
    memory.protect(PAGE_BYTES, 2 * PAGE_BYTES, READ)
    memory.protect(STARTS[-1], 1 << ADDRESS_BITS, READ)
    assert allows(memory.memory, address, permission) == is_allowed


@kernel
def allows(memory, address, permission):
    return pages.allows(memory, address, 8, permission)
