"""C++ functions under the names that their authors gave them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from pycxxfilt import demangle

_LONGEST_CHARACTERS = 1024  # a longer name is cut
_AFTER_PARAMETERS = re.compile(r"\)(?: const| volatile| &&?)*$")


def readable_names(symbols: Iterable[str]) -> dict[str, str]:
    """Each symbol's name. It has its parameters and result only where they tell overloads apart."""
    signatures = {symbol: _signature(symbol) for symbol in symbols}
    overloads = defaultdict(set)
    for signature in signatures.values():
        overloads[bare_name(signature)].add(signature)
    bare = {next(iter(alike)): name for name, alike in overloads.items() if len(alike) == 1}
    return {
        symbol: symbol if signature == symbol else bare.get(signature, signature)[:_LONGEST_CHARACTERS]
        for symbol, signature in signatures.items()
    }


def _signature(symbol: str) -> str:
    """A compiler's copy of a function, such as `.cold`, keeps its suffix."""
    if symbol.startswith("_Z"):
        with suppress(ValueError):
            return demangle(symbol) or symbol
    return symbol


def bare_name(signature: str) -> str:
    """`long demo::total<long>(long)` gives `demo::total<long>`."""
    signature, mark, copy = signature.partition(" (.")
    end = _AFTER_PARAMETERS.search(signature)
    if not end or (opening := _outside_brackets(signature, end.start() - 1, "(")) <= 0:
        return signature + mark + copy
    name = signature[:opening]
    if name.endswith(">") and "operator" not in name:  # only templates have their result's type
        name = name[_outside_brackets(name, len(name) - 1, " ") + 1 :]
    return f"{name}.{copy[:-1]}" if mark else name


def _outside_brackets(text: str, start: int, sought: str) -> int:
    """The last such character up to `start`, or -1."""
    depth = 0
    for place in range(start, -1, -1):
        if depth == 0 and text[place] == sought:
            return place
        depth += (text[place] in ")>") - (text[place] in "(<")
    return -1
