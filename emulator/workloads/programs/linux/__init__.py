"""Linux for one static RV64 process, on any engine. Nothing reaches the host, and every run is the same."""

from emulator.workloads.programs.linux.errors import ProgramEndedError
from emulator.workloads.programs.linux.hart import Hart
from emulator.workloads.programs.linux.kernel import Linux
from emulator.workloads.programs.linux.process import Outcome, Process

__all__ = ["Hart", "Linux", "Outcome", "Process", "ProgramEndedError"]
