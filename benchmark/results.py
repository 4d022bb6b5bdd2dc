"""The rows that the experiments have given, as Markdown and in the file that keeps them."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmark.harness import Row
from damp_ros.io.atomic import replacing

FOLDER = Path(__file__).parent / "results"
_GROUPS = ("Input", "Case", "Body", "Scan", "Errors", "Experiment")  # headings that name a group
_OF_A_GROUP = ("Tuned on", "Frames")

Cells = dict[str, str]
Tables = dict[str, list[Cells]]


def save(experiment: str, rows: Sequence[Row]) -> None:
    """`experiment` is the suite's name and its own, with a dot between."""
    lines = (json.dumps([row.table, row.cells], ensure_ascii=False) + "\n" for row in rows)
    FOLDER.mkdir(exist_ok=True)
    with replacing(FOLDER / f"{experiment}.jsonl") as draft:
        draft.write_text("".join(lines), encoding="utf-8")


def load() -> Tables:
    tables: Tables = {}
    for path in sorted(FOLDER.glob("*.jsonl")):
        for table, cells in map(json.loads, path.read_text(encoding="utf-8").splitlines()):
            tables.setdefault(table, []).append(cells)
    return tables


def number(cell: str) -> float:
    return float(cell.rstrip("%").replace(",", ""))


def with_targets(rows: Iterable[Row]) -> Tables:
    tables: Tables = {}
    for table, cells, target, met in rows:
        verdict = {"Target": f"{target}: {'met' if met else '**missed**'}"} if target else {}
        tables.setdefault(table, []).append(cells | verdict)
    return tables


def markdown(rows: Sequence[Cells]) -> str:
    """A group's name is not repeated on its later lines."""
    headings = list(
        dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    )
    lines, first = [headings, ["---"] * len(headings)], headings[0]
    for before, row in zip([{}, *rows], rows, strict=False):
        same = first in _GROUPS and row[first] == before.get(first)
        hidden = [n for n in (first, *_OF_A_GROUP) if same and row.get(n) == before.get(n)]
        lines.append(["" if name in hidden else row.get(name, "") for name in headings])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
