"""Linux for one static RV64 process, on any engine. Nothing reaches the host, and every run is the same."""

from emulator.programs.linux.errors import ProgramEndedError
from emulator.programs.linux.hart import Hart
from emulator.programs.linux.kernel import Linux
from emulator.programs.linux.process import Outcome, Process

__all__ = ["Hart", "Linux", "Outcome", "Process", "ProgramEndedError"]
