"""CSV as programs and spreadsheets save it: any delimiter, decimal commas, title rows, any case.

A header decides each column's meaning and unit. A column that is not understood is warned of.
"""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

from damp_ros import files
from damp_ros.errors import DampError
from damp_ros.units import ALL_UNITS, Units

Row = tuple[int, list[str]]  # a line's number and its cells
Heading = tuple[str, str, str]  # a column's name, its unit, and the text that says so
Bare = Callable[[int, list[str]], list[str] | None]  # names columns by their number and first cells

_DELIMITERS = ";\t,| "
_HEAD = 100  # lines that are searched for a header
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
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
                with files.within(f"the column {name}"):
                    stated[name] = units.factor(unit)
        if len(set(stated.values())) > 1 and len(stated) < len(columns):
            raise DampError(f"state a unit for each of the columns {', '.join(columns)}")
        return [stated.get(name, next(iter(stated.values()), default)) for name in columns]


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _number(text: str, line: int, column: str) -> Decimal:
    if text.lower() in _MISSING:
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


def parse_table(
    text: str, names: Mapping[str, str], required: Collection[str], bare: Bare | None = None
) -> Table:
    """`names` has a pattern for each column's headings, in lower case with underscores."""
    lines = text.split("\n")
    heads = {delimiter: split(lines[:_HEAD], delimiter) for delimiter in _DELIMITERS}
    for delimiter, head in heads.items():
        for line, cells in head:
            headings = _headings(cells, names, delimiter)
            if set(required) <= {name for name, _, _ in headings}:
                _warn_of_remarks(
                    lines[: line - 1], [x for x in lines[line:_HEAD] if x != lines[line - 1]]
                )
                if cells[0].startswith("#"):  # a comment may be prose, and parted in its own way
                    delimiter, headings = _as_the_data_has_it(heads, line, delimiter, headings)
                rows = [row for row in split(lines, delimiter) if row[0] > line and row[1] != cells]
                return _headed(headings, rows, line)
    for delimiter, head in heads.items() if bare else ():
        first = next((i for i, (_, cells) in enumerate(head) if _is_data(cells)), None)
        if bare and first is not None:
            rows = split(lines, delimiter)[first:]
            width, rows = len(trimmed(rows[0][1])), rows[_has_pandas_header(rows) :]
            if columns := bare(width, [cells[0] for _, cells in rows if _is_data(cells)]):
                _refuse_other_header(head[:first], len(columns), names, required, delimiter)
                _warn_of_remarks([], lines[:_HEAD])
                if titles := [line for line, cells in head[:first] if cells[0][:1] != "#"]:
                    files.warn(f"passed over line {titles[-1]}: {lines[titles[-1] - 1]:.80}")
                return make_table(columns, rows)
    raise DampError(f"no row names the columns {', '.join(required)}; add a header row")


def _as_the_data_has_it(
    heads: dict[str, list[Row]], line: int, delimiter: str, headings: list[Heading]
) -> tuple[str, list[Heading]]:
    for each in (delimiter, *heads):
        if cells := next((row for at, row in heads[each] if at > line and _is_data(row)), None):
            while len(headings) > len(cells) and not headings[0][0]:
                headings = headings[1:]
            _warn_of_remarks([" ".join(text for _, _, text in headings[len(cells) :])], [])
            return each, headings
    return delimiter, headings


def _headed(headings: list[Heading], rows: list[Row], line: int) -> Table:
    columns = [name for name, _, _ in headings]
    if len(stamps := [i for i, name in enumerate(columns) if name == "stamp"]) > 1:
        for index in stamps:  # exports of topics give the time of arrival beside the header's
            columns[index] *= "header" in headings[index][2] or all(
                "header" not in headings[i][2] for i in stamps
            )
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise DampError(f"line {line} has two columns for '{twice[0]}'; rename one")
    counted = bool(rows) and rows[0][1] == [str(len(rows) - 1)]  # as CloudCompare may write
    table = make_table(columns, rows[counted:])
    table.units = {name: h[1] for name, h in zip(columns, headings, strict=True) if name and h[1]}
    _warn_of_unused(table, [cell for _, _, cell in headings])
    return table


def _warn_of_remarks(titles: list[str], others: list[str]) -> None:
    """Only a header is understood, so a title or a comment must not state a unit."""
    for text in (*titles, *(line for line in others if line.lstrip().startswith("#"))):
        if re.search(
            r"(?i)\b([xyz]?[mc]m|(milli|centi|micro|nano)\w+|inch\w*|deg(rees)?|[mun]s)\b", text
        ):
            files.warn(
                f"the unit in '{text:.80}' is not used; put it in the header, as in 'x (mm)'"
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
        if cells[0].startswith("#") and cells[0].lower() not in _MISSING:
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
        files.warn(f"left out line {table.rows.pop()[0]}, which is a spreadsheet's total")
    if hidden:
        files.warn(f"left out {len(hidden)} rows that start with '#', from line {hidden[0]} on")
    return table


def _headings(cells: list[str], names: Mapping[str, str], delimiter: str) -> list[Heading]:
    if delimiter == " ":  # a comment mark or a unit stands apart, but is no column
        cells = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?", " ".join(cells).lstrip("#%/ "))
    headings = []
    for cell in cells:
        word, unit = cell.lower().lstrip("#%/ "), ""
        if found := re.fullmatch(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]", word):
            word, unit = found[1], found[2].strip().removeprefix("in ")
        word = re.sub(r"[\s./_-]+", "_", word).strip("_")
        stem, _, suffix = word.rpartition("_")
        readings = [(word, unit)] + [(stem.removesuffix("_in"), suffix)] * (suffix in ALL_UNITS)
        known = ((n, u) for w, u in readings for n in names if re.fullmatch(names[n], w))
        headings.append((*next(known, ("", "")), cell))
    return headings


def _warn_of_unused(table: Table, headings: list[str]) -> None:
    counts = all(cells[0] == str(i) for i, (_, cells) in enumerate(table.rows))  # pandas' index
    unused = [
        heading or f"number {index + 1}"
        for index, (name, heading) in enumerate(zip(table.columns, headings, strict=True))
        if not name
        and any(cells[index] for _, cells in table.rows)
        and not (index == 0 and heading.lower() in ("", "unnamed: 0") and counts)
    ]
    if unused:
        files.warn(f"these columns are not used: {', '.join(unused)}")


def _is_data(cells: list[str]) -> bool:
    return sum(is_number(cell) or cell.lower() in _MISSING[1:] for cell in cells) > 1 and not cells[
        0
    ].startswith("#")


def _has_pandas_header(rows: list[Row]) -> bool:
    """pandas heads the columns 0, 1, 2 unless they have names, and its index not at all."""
    line, cells = rows[0]
    numbered = trimmed(cells)[not cells[0] :]
    if numbered != [str(i) for i in range(len(numbered))]:
        return False
    if cells[0] and all(re.fullmatch(r"-?\d*", cell) for _, row in rows for cell in row):
        raise DampError(f"line {line} may be data or pandas' header; name the columns in a header")
    if cells[0]:
        files.warn(f"line {line} is taken for pandas' header; if it is data, add a header row")
    return True


def _refuse_other_header(
    titles: list[Row],
    width: int,
    names: Mapping[str, str],
    required: Collection[str],
    delimiter: str,
) -> None:
    for line, cells in titles:
        if re.search(r"(?i)wxyz|\bq?w[ _]+q?x[ _]+q?y|scalar.first", " ".join(cells)):
            raise DampError(
                f"line {line} puts w first; name the columns in a header, with qw first"
            )
        known = sum(bool(name) for name, _, _ in _headings(cells, names, delimiter))
        prose = delimiter == " " or cells[0].startswith("#")
        if cells[0].startswith("#") and len(cells[0].split()) > 2:
            known -= 1  # a sentence that ends in a list
        if (len(trimmed(cells)) == width and (known > 0 or not prose)) or known > 2:
            raise DampError(
                f"line {line} heads the columns {', '.join(filter(None, cells))}, but "
                f"{', '.join(required)} are needed; rename them if that is what they hold"
            )
