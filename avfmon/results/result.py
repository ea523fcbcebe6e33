"""The result of every function but a replay's."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from avfmon.calls import with_input_warnings
from avfmon.results.views import Views
from emulator.studies.results import Chart, DieMap, Study, Table
from monitor.base.errors import InputError
from monitor.base.input_warnings import collected_warnings


class Result(Study, Views):
    """What a command found.

    `summary` is what `--json` prints, and `warnings` says what to doubt. `to_arrow()` and `to_pandas()`
    give its tables, and `plot()` its figures.
    """

    path: Path | None = Field(None, exclude=True)  # the file or the study's folder that was written
    subject: str = Field("", exclude=True)  # the trace or program that the warnings are about
    text: str = Field("", exclude=True)  # a machine's TOML, or a predictor's definition

    def __repr__(self) -> str:
        return f"<avfmon {self.kind}: {self.title}; tables {', '.join(self.table_names)}>"

    __str__ = __repr__

    def __fspath__(self) -> str:
        """So that what one function wrote can be given to the next."""
        if self.path is None:
            raise InputError(f"this result of {self.kind} was not written anywhere; give it an output")
        return str(self.path)


def result(
    kind: str,
    subject: str,
    summary: dict[str, Any],
    tables: Sequence[Table] = (),
    figures: Sequence[Chart | DieMap] = (),
    *,
    warnings: Iterable[str] = (),
    path: Path | None = None,
    text: str = "",
) -> Result:
    """Its warnings are those of the inputs, then the summary's own, then `warnings`."""
    listed = with_input_warnings([*summary.get("warnings", ()), *warnings])
    if "warnings" in summary or collected_warnings():
        summary = summary | {"warnings": listed}
    return Result.model_construct(
        kind=kind,
        title=f"{kind.capitalize()}: {subject}" if subject else kind.capitalize(),
        summary=_as_json(summary),
        tables=list(tables),
        figures=list(figures),
        warnings=listed,
        path=path,
        subject=subject,
        text=text,
    )


def of_study(study: Study, folder: Path | None) -> Result:
    listed = with_input_warnings(study.warnings)
    summary = _as_json({**study.summary, "study": folder and str(folder), "warnings": listed})
    parts = {name: getattr(study, name) for name in Study.model_fields}
    parts.update(summary=summary, warnings=listed, path=folder)
    return Result.model_construct(**parts)


def _as_json(summary: dict[str, Any]) -> Any:
    """With lists for tuples and text for keys, as a reader of `--json` gets it."""
    return json.loads(json.dumps(summary))
