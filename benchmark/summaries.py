"""Short tables that are made from the kept ones."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from benchmark.results import Cells, Tables, number
from benchmark.scores import OUR_METHODS

_HEADLINES = {
    "KITTI cars": "Cars, from a network's keypoints",
    "Cracker box": "A handled box, from 3D keypoints",
    "Cube, one tag": "One AprilTag",
    "Tabletop, from a guess": "Depth in clutter, from 15° and 3 cm off",
    "YCB-Video, from the first pose": "Depth videos, tracked from the first pose",
    "Videos tuned on, no guess": "Depth videos, searched with no guess",
    "Videos held out, no guess": "That search, on a video that was held out",
    "Drives as boxes, with odometry": "Vehicles in lidar, tracked from the first pose",
}


def ours_and_peers(rows: Sequence[Cells]) -> Iterator[tuple[Cells, Cells]]:
    """Each input's first row, and its peer's row, which may be empty."""
    for _, (first, *others) in groupby(rows, lambda row: row["Input"]):
        yield first, next((row for row in others if row["Method"] not in OUR_METHODS), {})


def headlines(tables: Tables) -> list[Cells]:
    rows = [row for name in ("keypoints", "lone_tags", "depth", "lidar") for row in tables[name]]
    pairs, lines = {ours["Input"]: (ours, peer) for ours, peer in ours_and_peers(rows)}, []
    for name, label in _HEADLINES.items():
        ours, peer = pairs[name]
        wrong = 100 - number(ours["Right"]) - number(ours["No pose"])
        cells = {
            "Real recording": label,
            "Right": f"{number(ours['Right']):.0f}%",
            "Wrong": f"{abs(wrong):.0f}%",
        }
        cells |= {key: f"{number(ours[key]):.0f}%" for key in ("No pose", "Coverage")}
        cells["Median position error"] = ours["Position"]
        if peer:
            cells["Peer"] = peer["Method"].split()[0]
            cells["Peer right"] = f"{number(peer['Right']):.0f}%"
        lines.append(cells)
    return lines


def paper(tables: Tables) -> list[Cells]:
    """Each experiment's lowest success, over its noise levels, sizes or categories."""
    groups: dict[tuple[str, str], list[Cells]] = {}
    for row in tables["paper"]:
        name = row["Experiment"].rpartition(", ")[0] or row["Experiment"]
        groups.setdefault((name, row["Integrator"]), []).append(row)
    return [
        {"Experiment": name, "Integrator": integrator}
        | {key: min((row[key] for row in rows), key=number) for key in ("Success", "In the paper")}
        | {"Most steps": max((row["Steps"] for row in rows), key=number)}
        for (name, integrator), rows in groups.items()
    ]
