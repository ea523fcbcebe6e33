"""From what a user names to a predictor's source: its text, which can travel to a worker."""

import os
import re
from collections.abc import Iterable, Iterator
from importlib import metadata, resources
from pathlib import Path

from emulator.replay.predictors import python_predictors
from monitor.base.errors import InputError, suggestion
from monitor.base.text_file import read_text
from monitor.hardware.catalogue import BUNDLED, DEFAULT_PREDICTORS
from monitor.hardware.predictors.custom import Predictor
from monitor.hardware.predictors.source import Named, Source

ENTRY_POINTS = "avfmon.predictors"
ALL = "all"


def installed() -> dict[str, metadata.EntryPoint]:
    found = {_slug(point.name): point for point in metadata.entry_points(group=ENTRY_POINTS)}
    return {name: point for name, point in sorted(found.items()) if name not in (*BUNDLED, ALL)}


def choose(names: Iterable[Named]) -> list[Source]:
    """The default set if none is named."""
    chosen: dict[str, Source] = {}
    for named in list(names) or DEFAULT_PREDICTORS:
        for source in _sources(named):
            if (other := chosen.setdefault(source.name, source)) != source:
                raise InputError(
                    f"{source.origin}: the name {source.name} is also that of {other.origin}; rename one"
                )
    return list(chosen.values())


def _sources(named: Named) -> Iterator[Source]:
    if isinstance(named, Source):
        yield named
    elif isinstance(named, type) and issubclass(named, Predictor):
        yield Source(_slug(named.__name__), "class", python_predictors.file_of(named), kind=named)
    elif not isinstance(named, str | os.PathLike):
        raise InputError(f"a predictor is a name, a file or a subclass of avfmon.Predictor, not {named!r}")
    elif (name := os.fspath(named).lower()) == ALL:
        for each in (*BUNDLED, *installed()):
            yield from _sources(each)
    elif name in BUNDLED:
        variant = resources.files("monitor.hardware.predictors") / "variants" / f"{name}.toml"
        if variant.is_file():
            yield Source(name, "variant", f"the bundled {name}", variant.read_text("utf-8"))
        else:
            yield Source(name, "bundled", f"the bundled {name}")
    elif Path(name).suffix in (".toml", ".json", ".py"):
        yield from _from_file(Path(named))
    elif point := installed().get(_slug(name)):
        kind = python_predictors.from_entry_point(point)
        origin = python_predictors.file_of(kind)
        yield Source(_slug(name), "entry point", origin, imports_digest=python_predictors.digest([origin]))
    elif Path(named).is_file():
        raise InputError(f"{named}: a predictor's file must end in .toml, .py or .json")
    else:
        raise InputError(
            f"there is no predictor {os.fspath(named)!r}; {suggestion(name, [*BUNDLED, *installed()])}"
        )


def _from_file(path: Path) -> Iterator[Source]:
    text, name = read_text(path, "a predictor"), _slug(path.stem)
    if name in (*BUNDLED, ALL):
        name += "-file"  # so that an edited copy is never taken for the bundled one
    if path.suffix.lower() != ".py":
        yield Source(name, "variant" if path.suffix.lower() == ".toml" else "model", str(path), text)
        return
    folder = str(path.absolute().parent)
    classes, imports_digest = python_predictors.from_text(text, str(path), folder)
    for class_name in classes:
        full_name = name if len(classes) == 1 else f"{name}-{_slug(class_name)}"
        yield Source(full_name, "python", str(path), text, class_name, folder, imports_digest)


def _slug(name: str) -> str:
    """Names become parts of column names."""
    return re.sub(r"[^\w.]+", "-", name.lower()).strip("-")[:60] or "predictor"
