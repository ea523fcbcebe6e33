"""Runs that were weighted together from regions or from other runs. Each of their windows is one of those."""

from collections.abc import Mapping
from typing import Any

WEIGHTED = "weighted"  # in the manifest and the summary


def what_windows_are(manifest: Mapping[str, Any]) -> str | None:
    """For whoever shows them as a timeline. None for a run that is one replay."""
    if not (facts := manifest.get(WEIGHTED)):
        return None
    return (
        f"This run is weighted from {facts['of']}. Each window is one of them, as long as all that it "
        "stands for, so the windows are not a timeline."
    )


def why_no_replay(manifest: Mapping[str, Any]) -> str | None:
    facts = manifest.get(WEIGHTED)
    return f"it is weighted from {facts['of']}, so it cannot be replayed again as one run" if facts else None
