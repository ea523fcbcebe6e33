"""What a study found, as data. The terminal, the picture files and the dashboard all show it from here."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FileStem = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]*$")]
Cell = str | bool | int | float | None

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999", "#8C6D31")


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Column(_Part):
    key: str  # heads the CSV column, and carries the unit
    title: str  # heads the table for people
    format: str = ""  # as for `format()`: ".1%" shows a fraction in percent. Empty for text.
    points: bool = False  # a difference of fractions, shown without its percent sign
    printed: bool = True  # or it goes only to CSV

    def show(self, value: Cell) -> str:
        if value is None or isinstance(value, str):
            return "–" if value is None else value
        return format(value, self.format).removesuffix("%" * self.points)


class Table(_Part):
    name: FileStem
    title: str
    columns: list[Column]
    rows: list[list[Cell]]
    printed: bool = True  # long tables go only to CSV and the dashboard

    def for_people(self) -> "Table":
        """Without the columns that go only to CSV."""
        places = [place for place, column in enumerate(self.columns) if column.printed]
        rows = [[row[place] for place in places] for row in self.rows]
        return self.model_copy(update={"columns": [self.columns[place] for place in places], "rows": rows})


class Axis(_Part):
    title: str  # with its unit
    log: bool = False
    percent: bool = False  # the values are fractions


class Series(_Part):
    name: str
    x: list[float] | list[str]  # names make a categorical axis
    y: list[float | None]
    labels: list[str] = []  # one beside each point
    dashed: bool = False
    intervals: list[tuple[float, float]] = []  # round each value; such points are not joined
    joined: bool = False  # unless this says so
    colour: int | None = None  # its place in COLOURS, if it has the same in other charts


class Level(_Part):
    """A value that has no place along a numeric x axis, drawn as a dashed line across the chart."""

    name: str
    y: float


class Chart(_Part):
    kind: Literal["lines", "points", "bars", "stacked"]
    name: FileStem
    title: str
    explanation: str  # one line
    x: Axis
    y: Axis
    series: list[Series]
    levels: list[Level] = []


class Region(_Part):
    name: str
    left_mm: float
    bottom_mm: float
    width_mm: float
    height_mm: float
    value: float | None = None


class DieMap(_Part):
    """A floorplan coloured by its regions' values, or by a grid under their outlines."""

    kind: Literal["map"] = "map"
    name: FileStem
    title: str
    explanation: str
    scale: Axis
    regions: list[Region]
    grid: list[list[float]] = []  # over the regions' bounding box, the bottom row first
    limits: tuple[float, float] | None = None  # of the colours, so that maps can be compared
    low_is_bad: bool = False

    def bounds_mm(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        return (
            min(region.left_mm for region in self.regions),
            max(region.left_mm + region.width_mm for region in self.regions),
            min(region.bottom_mm for region in self.regions),
            max(region.bottom_mm + region.height_mm for region in self.regions),
        )


class Option(_Part):
    """Of the command that made a study, as it was given."""

    name: str
    values: tuple[str, ...] = Field(min_length=1)
    is_default: bool = False
    is_setting: bool = False  # one that --set changed, named by its key


class Study(_Part):
    kind: FileStem  # the command's name
    title: str
    summary: dict[str, Any]  # what `--json` prints
    tables: list[Table] = []
    figures: list[Annotated[Chart | DieMap, Field(discriminator="kind")]] = []
    notes: list[str] = []  # what a reader needs in order to quote the numbers
    warnings: list[str] = []
    options: list[Option] = []
