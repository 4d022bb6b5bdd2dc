"""CSV as programs and spreadsheets save it: any delimiter, decimal commas, title rows, any case."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from damp_ros import files
from damp_ros.errors import DampError

_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass
class Table:
    columns: list[str]
    rows: list[tuple[int, dict[str, str]]]  # each with its line number

    def exact(self, *columns: str) -> list[list[Decimal]]:
        """The numbers in some columns; NaN for an empty cell. The decimal mark is found here."""
        cells = [(line, row[name]) for line, row in self.rows for name in columns]
        commas = [(line, text) for line, text in cells if "," in text]
        points = any("." in text for _, text in cells)
        if commas and (points or all(_GROUPED.fullmatch(text) for _, text in commas)):
            raise DampError(
                f"line {commas[0][0]}: the comma in '{commas[0][1]}' may be "
                "a decimal mark or group "
                "thousands; save the numbers with decimal points and no grouping"
            )
        return [[_number(row[name], line, name) for name in columns] for line, row in self.rows]


def _number(text: str, line: int, column: str) -> Decimal:
    if text.lower() in _MISSING:
        return Decimal("NaN")
    try:
        value = Decimal(text.replace(",", ".").replace("\u2212", "-"))
        if math.isfinite(value):
            return value
    except InvalidOperation:
        pass
    raise DampError(
        f"line {line}: {column} is '{text}', which is not a number; correct it or leave it empty"
    )


def read_table(
    path: files.PathLike,
    names: Mapping[str, Sequence[str]],
    required: Sequence[str],
    bare: bool = False,
) -> Table:
    """`names` gives each column's headings. With `bare`, the required ones alone need none."""
    lines = files.read_text(path).split("\n")
    heading = {alias: name for name, aliases in names.items() for alias in (name, *aliases)}
    splits = [_split(lines, delimiter) for delimiter in ";\t,| "]
    for rows in splits:
        for index, (line, cells) in enumerate(rows[:50]):
            columns = [
                heading.get(re.sub(r"[\s-]+", "_", cell.lower().lstrip("# ")), "") for cell in cells
            ]
            if set(required) <= set(columns):
                if twice := [name for name in names if columns.count(name) > 1]:
                    raise DampError(f"line {line} has two columns for '{twice[0]}'; rename one")
                return _table(columns, [row for row in rows[index + 1 :] if row[1] != cells])
    for rows in splits if bare else ():
        data = [row for row in rows if not row[1][0].startswith("#")]
        first = next(
            (i for i, (_, cells) in enumerate(data) if re.fullmatch(r"[-+.,\deE]+", cells[0])), None
        )
        if first is not None and len(_trimmed(data[first][1])) == len(required):
            return _table(list(required), data[first:])
    raise DampError(f"no row names the columns {', '.join(required)}; add a header row")


def _split(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(
        (line.strip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(i for i, cell in enumerate(cells) if cell) + 1]


def _table(columns: list[str], rows: list[tuple[int, list[str]]]) -> Table:
    table = Table([name for name in columns if name], [])
    for line, cells in rows:
        if cells[0].startswith("#") and cells[0].lower() not in _MISSING:
            continue
        if len(_trimmed(cells)) > len(columns):
            raise DampError(
                f"line {line} has {len(cells)} cells for {len(columns)} "
                "columns; with decimal commas, "
                "separate the cells with semicolons"
            )
        table.rows.append((line, dict(zip(columns, cells + [""] * len(columns), strict=False))))
    if not table.rows:
        raise DampError("it has a header but no rows")
    return table
