"""What went wrong in a study's points, and what their runs warned of."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from emulator.studies.lab.points import Result
from emulator.studies.lab.subjects import OpenProgram, Subject, subjects
from monitor.base.errors import InputError

_MOST_NAMED = 12


class Findings:
    def __init__(
        self, traces: list[str], tell: Callable[[str], None], open_program: OpenProgram | None = None
    ) -> None:
        self._warned: dict[str, dict[str, None]] = defaultdict(dict)  # the traces, by warning
        self.subjects, unopened = subjects(traces, open_program, self.warn)
        self.failures: list[dict[str, Any]] = [
            {"trace": name, "error": error} for name, error in unopened.items()
        ]
        self._has_result = False
        for error in unopened.values():
            tell(f"Left out: {error}")

    def note(self, subject: Subject, result: Result | str, **place: object) -> bool:
        """Whether the point has a result."""
        if isinstance(result, str):
            self.failures.append({"trace": subject.label, **place, "error": result})
            return False
        for warning in result["warnings"]:
            self._warned[warning][subject.label] = None
        self._has_result = True
        return True

    def warn(self, warning: str) -> None:
        self._warned[warning] = {}

    def require_some_result(self) -> None:
        if not self._has_result:
            raise InputError(self.errors()[-1])

    def errors(self) -> list[str]:
        """One line per trace and cause."""
        return list(
            dict.fromkeys(
                failure["error"]
                if failure["trace"] in failure["error"]
                else f"{failure['trace']}: {failure['error']}"
                for failure in self.failures
            )
        )

    def warnings(self) -> list[str]:
        lines = []
        for warning, traces in self._warned.items():
            more = f" and {len(traces) - _MOST_NAMED} more" if len(traces) > _MOST_NAMED else ""
            lines.append(f"{', '.join(list(traces)[:_MOST_NAMED])}{more}: {warning}" if traces else warning)
        return [*lines, *(f"Missing from these results: {error}" for error in self.errors())]
