"""CSV as programs and spreadsheets save it: rows, cells, and numbers with either decimal mark."""

import csv
import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

from damp_ros.exceptions import DampError, warn, within
from damp_ros.io.units import Units

Row = tuple[int, list[str]]  # a line's number and its cells

MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_SUMS = ("total", "sum", "mean", "average")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


@dataclass
class Table:
    columns: list[str]  # empty for one that is not used
    rows: list[Row]
    units: dict[str, str] = field(default_factory=dict)  # as the header states them

    def texts(self, column: str) -> list[str]:
        """Empty ones if there is no such column."""
        index = self.columns.index(column) if column in self.columns else None
        return ["" if index is None else cells[index] for _, cells in self.rows]

    def exact(self, *columns: str) -> list[list[Decimal]]:
        """The numbers in some columns; NaN for an empty cell. The decimal mark is found here."""
        places = [(self.columns.index(name), name) for name in columns]
        cells = [(line, row[index]) for line, row in self.rows for index, _ in places]
        commas = [(line, text) for line, text in cells if "," in text]
        points = any("." in text for _, text in cells)
        if commas and (points or all(_GROUPED.fullmatch(text) for _, text in commas)):
            raise DampError(
                f"line {commas[0][0]}: the comma in '{commas[0][1]}' may be a decimal mark or "
                "group thousands; save the numbers with decimal points and no grouping"
            )
        return [[_number(row[i], line, name) for i, name in places] for line, row in self.rows]

    def scales(self, columns: Collection[str], units: Units, default: float = 1.0) -> list[float]:
        """The factor to SI of each column. A unit that only some of them state serves them all."""
        stated = {}
        for name in columns:
            if unit := self.units.get(name):
                with within(f"the column {name}"):
                    stated[name] = units.factor(unit)
        if len(set(stated.values())) > 1 and len(stated) < len(columns):
            raise DampError(f"state a unit for each of the columns {', '.join(columns)}")
        return [stated.get(name, next(iter(stated.values()), default)) for name in columns]


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _number(text: str, line: int, column: str) -> Decimal:
    if text.lower() in MISSING:
        return Decimal("NaN")
    try:
        value = Decimal(text.replace(",", ".").replace("\u2212", "-"))
        if value.is_finite() and math.isfinite(value) and "_" not in text:
            return value
    except InvalidOperation:
        pass
    raise DampError(
        f"line {line}: {column} is '{text}', which is not a number; correct it or leave it empty"
    )


def split(lines: Iterable[str], delimiter: str) -> list[Row]:
    """The rows that hold something."""
    spaced = (line.replace("\t", " ") for line in lines) if delimiter == " " else lines
    stripped = (line.strip(" ") for line in spaced)
    reader = csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise DampError(f"line {reader.line_num} is not CSV ({error})") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max(i for i, cell in enumerate(cells) if cell) + 1]


def make_table(columns: list[str], rows: list[Row]) -> Table:
    table, widths, hidden = Table(columns, []), [], []
    for line, cells in rows:
        if cells[0].startswith("#") and cells[0].lower() not in MISSING:
            hidden += [line] * (len(cells) == len(columns) and is_number(cells[-1]))
            continue
        if len(cells) > len(columns) and len(trimmed(cells)) > len(columns):
            raise DampError(
                f"line {line} has {len(cells)} cells for {len(columns)} columns; with decimal "
                "commas, separate the cells with semicolons"
            )
        widths.append(min(len(cells), len(columns)))
        table.rows.append((line, cells + [""] * (len(columns) - len(cells))))
    if not table.rows:
        raise DampError("it has a header but no rows")
    if widths[-1] < min(widths[:-1], default=0):
        raise DampError(f"line {table.rows[-1][0]} is cut off; complete it or delete it")
    if len(table.rows) > 1 and table.rows[-1][1][0].lower().rstrip(":") in _SUMS:
        warn(f"left out line {table.rows.pop()[0]}, which is a spreadsheet's total")
    if hidden:
        warn(f"left out {len(hidden)} rows that start with '#', from line {hidden[0]} on")
    return table
