"""Stride prefetching by instruction address: a stride that repeats is followed for three lines."""

from monitor.base.jit import Array, inline

_SETS, _WAYS = 256, 4
_KEY, _LINE, _STRIDE, _ENTRY_WORDS = range(4)

TABLE_WORDS = _SETS * _WAYS * _ENTRY_WORDS
DEGREE = 3
STAYS_IN_PAGE = True
SPARES_MSHRS = True


@inline
def observe(words: Array, table: int, pc: int, line: int) -> int:
    key = (pc >> 2 & (1 << 62) - 1) + 1  # 0 marks an empty entry
    newest = table + (pc >> 2) % _SETS * _WAYS * _ENTRY_WORDS
    entry = newest
    while words[entry + _KEY] != key and entry < newest + (_WAYS - 1) * _ENTRY_WORDS:
        entry += _ENTRY_WORDS
    stride = line - words[entry + _LINE] if words[entry + _KEY] == key else 0
    repeats = stride == words[entry + _STRIDE]
    for word in range(entry - 1, newest - 1, -1):
        words[word + _ENTRY_WORDS] = words[word]
    words[newest + _KEY], words[newest + _LINE], words[newest + _STRIDE] = key, line, stride
    return stride if repeats else 0
