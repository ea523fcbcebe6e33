"""Calibrations made by hand, whose figures are known without any fault."""

from itertools import product

from monitor.avf.calibration.cells import CLASSES, STATES, STRETCHES, Cell
from monitor.avf.calibration.rates import Calibration
from monitor.avf.fields import QUEUES, FieldTables

MANY = 10**12  # faults, so that nothing is shrunk


def by_rule(rule, fields=None):
    """`rule(structure, cell)` gives the chances of silent corruption, a crash and a hang."""
    fields = fields or FieldTables()
    cells = {name: [Cell("value", "live")] for name in ("rf", "fp_rf")}
    for queue in QUEUES:
        cells[queue] = [Cell(*each) for each in product(fields.of(queue), STATES[:-1], STRETCHES, CLASSES)]
        cells[queue] += [Cell(name, "wrong_path") for name in fields.of(queue)]
    counts = {
        name: {cell: (MANY, *(round(MANY * chance) for chance in rule(name, cell))) for cell in own}
        for name, own in cells.items()
    }
    return Calibration("by hand", (), {}, fields, counts)
