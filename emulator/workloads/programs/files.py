"""The guest's files, under the names that programs import."""

from emulator.workloads.programs.linux.files import GuestFiles
from emulator.workloads.programs.linux.inodes import OpenFile

__all__ = ["GuestFiles", "OpenFile"]
