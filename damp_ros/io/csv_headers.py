"""Finds a table's delimiter and header, which decides each column's meaning and unit.

A column that is not understood is warned of.
"""

import re
from collections.abc import Callable, Collection, Mapping

from damp_ros.exceptions import DampError, warn
from damp_ros.io.csv_cells import MISSING, Row, Table, is_number, make_table, split, trimmed
from damp_ros.io.units import ALL_UNITS

Heading = tuple[str, str, str]  # a column's name, its unit, and the text that says so
Bare = Callable[[int, list[str]], list[str] | None]  # names columns by their number and first cells
_DELIMITERS = ";\t,| "
_HEAD = 100  # lines that are searched for a header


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
                    warn(f"passed over line {titles[-1]}: {lines[titles[-1] - 1]:.80}")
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
    # Exports of topics give the time of arrival beside the header's stamp.
    own = [name == "stamp" and "header" in text for name, _, text in headings]
    if any(own):
        columns = [
            "" if name == "stamp" and not its else name
            for name, its in zip(columns, own, strict=True)
        ]
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise DampError(f"line {line} has two columns for '{twice[0]}'; rename one")
    counted = bool(rows) and rows[0][1] == [str(len(rows) - 1)]  # as CloudCompare may write
    table = make_table(columns, rows[counted:])
    table.units = {name: h[1] for name, h in zip(columns, headings, strict=True) if name and h[1]}
    _warn_of_unused(table, [cell for _, _, cell in headings])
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
        measurements = [(word, unit)] + [(stem.removesuffix("_in"), suffix)] * (suffix in ALL_UNITS)
        known = ((n, u) for w, u in measurements for n in names if re.fullmatch(names[n], w))
        headings.append((*next(known, ("", "")), cell))
    return headings


def _warn_of_remarks(titles: list[str], others: list[str]) -> None:
    """Only a header is understood, so a title or a comment must not state a unit."""
    for text in (*titles, *(line for line in others if line.lstrip().startswith("#"))):
        if re.search(
            r"(?i)\b([xyz]?[mc]m|(milli|centi|micro|nano)\w+|inch\w*|deg(rees)?|[mun]s)\b", text
        ):
            warn(f"the unit in '{text:.80}' is not used; put it in the header, as in 'x (mm)'")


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
        warn(f"these columns are not used: {', '.join(unused)}")


def _is_data(cells: list[str]) -> bool:
    numbers = sum(is_number(cell) or cell.lower() in MISSING[1:] for cell in cells)
    return numbers > 1 and not cells[0].startswith("#")


def _has_pandas_header(rows: list[Row]) -> bool:
    """pandas heads the columns 0, 1, 2 unless they have names, and its index not at all."""
    line, cells = rows[0]
    numbered = trimmed(cells)[not cells[0] :]
    if numbered != [str(i) for i in range(len(numbered))]:
        return False
    if cells[0] and all(re.fullmatch(r"-?\d*", cell) for _, row in rows for cell in row):
        raise DampError(f"line {line} may be data or pandas' header; name the columns in a header")
    if cells[0]:
        warn(f"line {line} is taken for pandas' header; if it is data, add a header row")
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
