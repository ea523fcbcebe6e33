"""The machine and the workloads that a trained model comes from."""

import hashlib
import json

from emulator.machine import Machine
from emulator.workloads.trace import Trace


def machine_digest(machine: Machine) -> str:
    """Of the settings that a trained model depends on."""
    settings = machine.model_dump(include={"core", "units", "branch", "memory", "fields"})
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def workloads_in(trace: Trace) -> frozenset[str]:
    """What a model may not have been trained on: bundled programs on any input, and files by content."""
    identity = trace.identity()
    if "phases" in identity:
        return frozenset({"synthetic"})
    named = [identity["workload"]] if "workload" in identity else identity.get("workloads", [])
    return frozenset({name.partition(":")[0] for name in named} or {trace.start_fingerprint()})
