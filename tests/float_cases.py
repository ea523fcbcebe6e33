"""Operands that are hard on floating-point arithmetic, as the contents of registers."""

import itertools

import numpy as np

BOX = np.uint64(0xFFFFFFFF << 32)
FORMATS = {0: (23, 127, np.float32, np.uint32), 1: (52, 1023, np.float64, np.uint64)}


def boxed(bits, is_double):
    return bits.astype(np.uint64) | (np.uint64(0) if is_double else BOX)


def edge_floats(is_double):
    fraction_bits, bias, real, word = FORMATS[is_double]
    one, infinity = 1 << fraction_bits, 2 * bias + 1 << fraction_bits
    ends = [0, 1, one - 1, one, one + 1, infinity - 1, infinity, infinity + 1, infinity + one // 2 + 5]
    plain = np.array([0.5, 1, 1.5, 2.5, 2**31 - 0.5, 2**31 + 0.5, 2**32 - 0.5, 2.0**63, 2.0**64], real)
    bits = np.concatenate([np.array([*ends, bias * one - 1, bias * one + 1], word), plain.view(word)])
    return boxed(np.concatenate([bits, bits | word(infinity + one)]), is_double)


def _patterns(rng, count, width_bits):
    """Random bits, or runs of ones and zeros, which make ties and long carries."""
    noise = rng.integers(0, 2**64, count, np.uint64)
    first, second, third = ~np.uint64(0) << rng.integers(0, width_bits + 1, (3, count)).astype(np.uint64)
    kinds = [noise, noise & first, noise | ~first, first, first ^ second, first ^ second ^ third, ~first]
    return np.choose(rng.integers(0, len(kinds), count), kinds) & np.uint64(2**width_bits - 1)


def random_integers(rng, count):
    values = _patterns(rng, count, 64) >> rng.choice(np.array([0, 0, 1, 8, 31, 32, 40], np.uint64), count)
    return np.where(rng.random(count) < 0.3, -values, values)


def random_floats(rng, count, is_double):
    fraction_bits, bias, _, _ = FORMATS[is_double]
    # Around the ends of this format, of single precision and of integers, and where products reach the ends.
    centres = [0, 2 * bias, bias // 2, bias + bias // 2, *(bias + k for k in (0, 0, 0, 31, 63, -126, 127))]
    spread = rng.choice([1, 2, fraction_bits + 3, 2 * fraction_bits + 6, bias], count)
    exponents = np.clip(rng.choice(centres, count) + rng.integers(-spread, spread + 1), 0, 2 * bias)
    heads = (exponents + rng.integers(0, 2, count) * (2 * bias + 2)).astype(np.uint64)
    values = boxed(heads << np.uint64(fraction_bits) | _patterns(rng, count, fraction_bits), is_double)
    return np.where(rng.random(count) < 0.04, rng.choice(edge_floats(is_double), count), values)


def random_operands(rng, count, is_double):
    """Rows of three. In many, a sum cancels, or a result is all but exact, tiny or too large."""
    _, _, real, word = FORMATS[is_double]
    a, b, c, target = (random_floats(rng, count, is_double).astype(word).view(real) for _ in range(4))
    limits = np.array([np.finfo(real).tiny, np.finfo(real).max, np.finfo(real).smallest_subnormal], real)
    target = np.where(rng.random(count) < 0.5, rng.choice(limits, count), target)

    def near(*choices):
        """The first choice stands for half of the rows."""
        picked = np.choose(np.maximum(rng.integers(1 - len(choices), len(choices), count), 0), choices)
        return (picked.view(word) + rng.choice([-2, -1, 0, 0, 0, 1, 2], count).astype(word)).view(real)

    with np.errstate(all="ignore"):
        a = near(a, b * b)
        b = near(b, a, -a, target / a, a / target, target - a)
        c = near(c, a * b, -a * b, target - a * b, a * b * real(2.0 ** -FORMATS[is_double][0]))
    return boxed(np.stack([a, b, c], axis=1).view(word), is_double)


def edge_operands(is_double, operand_count):
    """Every pair; of triples, those of the values that have rules of their own."""
    edges = edge_floats(is_double)
    if operand_count == 3:
        edges = edges.reshape(2, -1)[:, [0, 1, 5, 6, 7, 8, 12]].ravel()
    rows = np.array(list(itertools.product(edges, repeat=operand_count)))
    if operand_count == 3:
        return np.concatenate([rows, _sparse_products(is_double)])
    return np.pad(rows, ((0, 0), (0, 3 - operand_count)), "edge")


def _sparse_products(is_double):
    """(x + 1)(x² - x + 1) has two bits far apart, and beside a large addend the lower is only sticky."""
    fraction_bits, _, real, word = FORMATS[is_double]
    x = 2 ** (fraction_bits // 2)
    rows = [(x + 1, x * x - x + 1, sign * 2.0**k) for sign in (1, -1) for k in range(4 * fraction_bits)]
    return boxed(np.array(rows, real).view(word), is_double)


def spoil_boxes(rng, operands):
    spoiled = operands ^ np.uint64(1) << rng.integers(32, 64, operands.shape).astype(np.uint64)
    return np.where(rng.random(operands.shape) < 0.4, spoiled, operands)
