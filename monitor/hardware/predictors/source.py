"""A predictor as a user gave it, in a form that can travel to a worker."""

import os
from dataclasses import dataclass
from typing import Literal

from monitor.hardware.predictors.custom import Predictor


@dataclass(frozen=True)
class Source:
    name: str
    form: Literal["bundled", "variant", "model", "python", "entry point", "class"]
    origin: str  # for messages: a file, or a name
    text: str = ""
    class_name: str = ""  # in a Python file
    folder: str = ""  # where a Python file finds the modules beside it
    imports_digest: str = ""  # of those modules
    kind: type[Predictor] | None = None


Named = str | os.PathLike[str] | type[Predictor] | Source
