"""The lines by which each format is known. They are searched for, as other output may share their line."""

import re

from emulator.workloads.formats.text.scanning import Syntax

HEX = "[0-9a-fA-F]"
SPIKE_HART = r"core *(?P<hart>\d{1,9}): +"
_PC_AND_ENCODING = rf"0x(?P<pc>{HEX}{{8,16}}) +\(0x(?P<encoding>{HEX}{{4,16}})\)"

# Older versions do not name the hart in a commit line, and some put a second number after the privilege.
SPIKE_COMMIT = re.compile(rf"(?:{SPIKE_HART})?[0-3] +(?:\d{{1,9}} +)?{_PC_AND_ENCODING}")
SPIKE_INSTRUCTION = re.compile(SPIKE_HART + _PC_AND_ENCODING)

GEM5_EXEC = re.compile(rf" T(?P<thread>\d{{1,9}}) : (?=0x{HEX}|@)")
GEM5_FETCH = re.compile(
    rf"O3PipeView:fetch:(?P<tick>\d{{1,18}}):0x(?P<pc>{HEX}{{1,16}})"
    r":(?P<micro_pc>\d{1,9}):(?P<sequence>\d{1,18}):(?P<text>.*)"
)

# Where their lines vary: in values and addresses, in those and FetchSeq and CPSeq, and in every number.
SPIKE_LISTING_SYNTAX = Syntax(marks=("core", " ("))
SPIKE_COMMIT_SYNTAX = SPIKE_LISTING_SYNTAX._replace(prefixes=("0x",), opening=")", widths=(7, 8, 15, 16))
GEM5_EXEC_SYNTAX = Syntax(marks=(" :",), prefixes=("=0x", "Seq="), widths=(16,), skips_tick=True)
GEM5_PIPEVIEW_SYNTAX = Syntax(marks=("iew:",), prefixes=(":",), base=10, widths=(9, 18), skips_tick=True)

# What tells one instruction from another, for counting them quickly.
SPIKE_SITE = re.compile(r"0x(\w{8,16}+ +\(0x\w++)\)")
GEM5_EXEC_SITE = re.compile(r" : ((?:0x|@).{1,1100}? : [^:\n]*)")
GEM5_FETCH_SITE = re.compile(r"O3PipeView:fetch:\d+:(\w+):\d+:\d+:(.*)")
