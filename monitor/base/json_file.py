"""JSON that avfmon stored, and may find edited or damaged."""

import json
from typing import Any

from monitor.base.errors import InputError


def parse_json(text: str, origin: object) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: not valid JSON: {str(error).partition(';')[0]}") from None
