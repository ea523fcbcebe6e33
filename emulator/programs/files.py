"""The guest's files, under the names that programs import."""

from emulator.programs.linux.files import GuestFiles
from emulator.programs.linux.inodes import OpenFile

__all__ = ["GuestFiles", "OpenFile"]
