"""Prefetchers that return the lines they want."""

from collections import defaultdict


class NextLine:
    spares_mshrs = False

    def wanted(self, pc, line, page_lines):
        return [line + 1]


class IpStride:
    spares_mshrs = True

    def __init__(self):
        self.sets = defaultdict(dict)

    def wanted(self, pc, line, page_lines):
        known = self.sets[pc // 4 % 256]
        last_line, last_stride = known.pop(pc // 4, (line, 0))
        stride = line - last_line
        known[pc // 4] = line, stride
        if len(known) > 4:
            del known[next(iter(known))]
        ahead = [line + step * stride for step in (1, 2, 3) if stride and stride == last_stride]
        return [each for each in ahead if each // page_lines == line // page_lines]


PREFETCHERS = {"none": lambda: None, "next_line": NextLine, "ip_stride": IpStride}
