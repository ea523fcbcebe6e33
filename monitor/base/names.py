"""Users' names: when two spellings are one name, and how a name stays text in a spreadsheet."""

import re
import unicodedata

# Soft hyphen, zero-width space, direction marks, word joiner and byte-order mark: all come with pasted text.
_INVISIBLE = dict.fromkeys(map(ord, "\xad\u200b\u200e\u200f\u2060\ufeff"))
# What a spreadsheet would run, or a table's reader skip as a comment; also behind apostrophes of its own.
_NEEDS_GUARD = re.compile(r"'*\s*(?:[-+=@]|#\s)")


def normal_form(name: str) -> str:
    """The same for every Unicode form of a name. Letter case still counts."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name.translate(_INVISIBLE))


def name_key(name: str) -> str:
    """The same for every Unicode form and letter case of a name."""
    return normal_form(normal_form(name).casefold())


def guarded(text: str) -> str:
    """For a cell of a CSV file."""
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def unguarded(cell: str) -> str:
    """Undoes `guarded`, and leaves any other apostrophe."""
    return cell[1:] if cell.startswith("'") and _NEEDS_GUARD.match(cell) else cell
