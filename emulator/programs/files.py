"""The guest's files, under the names that programs import."""

from emulator.programs.linux.files import GuestFiles, OpenFile

__all__ = ["GuestFiles", "OpenFile"]
