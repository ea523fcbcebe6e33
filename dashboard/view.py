"""What a page shows is all in its address. This reads and writes the query of one."""

import math
from collections.abc import Collection
from urllib.parse import parse_qs, urlencode


class View:
    """Anything that is missing or malformed falls back on a default, since addresses get edited and cut."""

    def __init__(self, query: str = "") -> None:
        self._values = parse_qs(query.lstrip("?"), errors="surrogateescape")

    def names(self) -> list[str]:
        return list(self._values)

    def texts(self, key: str) -> list[str]:
        return list(dict.fromkeys(self._values.get(key, [])))

    def text(self, key: str) -> str | None:
        return next(iter(self.texts(key)), None)

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        text = self.text(key)
        return text if text is not None and text in choices else default or next(iter(choices), "")

    def number(self, key: str) -> float | None:
        try:
            number = float(self.text(key) or "")
        except ValueError:
            return None
        return number if math.isfinite(number) else None

    def zoom(self) -> tuple[float, float] | None:
        start, stop = self.number("from"), self.number("to")
        return (start, stop) if start is not None and stop is not None and start < stop else None


def address(path: str, **values: object) -> str:
    given = {key: value for key, value in values.items() if value is not None}
    return f"{path}?{urlencode(given, doseq=True, errors='surrogateescape')}" if given else path
