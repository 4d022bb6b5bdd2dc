"""One score judges a pose in a cloud: the log of the odds that the object is there.

The weights began as a logistic regression on real scenes, and were then adjusted for false alarms.
`./run bench scorecard.cloud_weights` repeats that regression, and docs/method.md explains each
constant.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from damp_ros.tracking.clouds.verification.extent import STRAYS
from damp_ros.tracking.clouds.verification.features import Features
from damp_ros.tracking.rejection import Reason, Rejection


class Terms(NamedTuple):
    coverage: float
    relief: float
    standing: float
    misfit: float
    free_space: float
    continuation: float
    sunk: float
    enclosure: float


WEIGHTS = Terms(15.0, 16.5, 6.0, -7.0, -7.5, -36.0, -15.0, -8.0)
THRESHOLD = 17.5
SCATTER = 2.0  # by about so much, the score of one pose differs from one sample to the next
WRONG_SIZE = 36.0  # the most that a wrong length costs
EDGE_BLUR = math.radians(0.65)  # the window in which a depth camera matches its images
MISFIT = 0.025  # of the size: how far an object may differ from a model that gives no sigma
TOUCHING = 0.015  # of an outline, the share at which any object meets its neighbours
MIN_POINTS = 4 * STRAYS

# Names what weighed most against a pose. That takes time, and only one refusal is ever shown.
Fault = Callable[[], Rejection]


def terms(seen: Features) -> Terms:
    """A few lines of sight against a pose say nearly as much as many, so roots are taken."""
    free_space = max(math.sqrt(seen.free_space), seen.free_space)
    running_on = max(seen.continuation - TOUCHING, 0)
    continuation = math.sqrt(running_on / (1 + running_on))
    # A surface that runs on hides the outline too, and that must not count twice.
    enclosure = max(1 - seen.standing_out - seen.continuation, 0) ** 3
    faults = seen.misfit, free_space, continuation, seen.sunk, enclosure
    return Terms(seen.coverage, seen.relief, seen.standing, *faults)


def score(seen: Features) -> float:
    """Without the length, which only counts against a pose that would otherwise pass."""
    if seen.count < MIN_POINTS:
        return -math.inf
    return float(np.dot(WEIGHTS, terms(seen))) - THRESHOLD


def conclusive(score: float, usual: float | None) -> bool:
    """Whether a score is very good, or about as good as is `usual` for this object."""
    return score > 2 * SCATTER or (usual is not None and score > usual - SCATTER)


def flawless(seen: Features) -> bool:
    """Whether every line of sight ends on the model, so that more could only confirm the fit."""
    return seen.count == seen.lines and score(seen) > 2 * SCATTER


def log_odds(views: Sequence[Features], others: Sequence[Features], lead: float) -> float:
    """On one pose against another, whose score is lower by `lead`.

    Each score is taken on its own lines of sight, so the points that only one of the two explains
    are added, by McNemar's test. Neighbouring points repeat each other, so its tails are heavy.
    """
    own = sum(view.count_off(others[0].shell, others[0].pose) for view in views)
    theirs = sum(other.count_off(views[0].shell, views[0].pose) for other in others)
    excess = (own - theirs) * abs(own - theirs) / (2 * (own + theirs + MIN_POINTS))
    beyond_scatter = lead * abs(lead) / (abs(lead) + 4 * SCATTER)
    return beyond_scatter + math.copysign(2 * math.log1p(abs(excess) / 2), excess)


def length_cost(seen: Features) -> float:
    """The sensor blurs edges, any model may be a little off, and a rough one more so."""
    rough = 3 * seen.tolerance * max(2 * seen.misfit, 1) ** 3
    ratio = (seen.mismatch.metres / math.hypot(EDGE_BLUR * seen.range, rough)) ** 12
    return WRONG_SIZE * ratio / (1 + ratio)


def judge(seen: Features, log_odds: float, min_coverage: float, first: bool) -> Fault | None:
    """`log_odds` is the score with the prior odds.

    An object keeps its length, so that is only measured at the `first` sight of it.
    """
    if seen.count < MIN_POINTS:
        return partial(_too_few, seen)
    measured = first and log_odds < WRONG_SIZE and not flawless(seen)
    if log_odds < 0 or (measured and log_odds < length_cost(seen)):
        return partial(_worst_fault, seen)
    if seen.coverage < min_coverage and seen.returned < min_coverage and not seen.crop.labelled:
        return partial(_uncovered, seen)
    return None


def _too_few(seen: Features) -> Rejection:
    text = f"too few cloud points on the object: {seen.count} near the expected pose"
    return Rejection(Reason.TOO_FEW, text)


def _worst_fault(seen: Features) -> Rejection:
    cost = Terms(*-np.multiply(WEIGHTS, terms(seen)))
    through = seen.free_space / (1 + seen.free_space)
    faults = [
        (length_cost(seen) * (seen.mismatch.metres < seen.shell.size / 2), _wrong_size(seen)),
        (WEIGHTS.coverage + cost.coverage, _uncovered(seen)),
        (
            cost.free_space,
            _poor_fit(f"the sensor sees through {through:.0%} of the model at its best pose"),
        ),
        (
            cost.continuation,
            _poor_fit("the surface runs on past the model's edges, as a larger object's would"),
        ),
        (cost.enclosure, _poor_fit("its best pose does not stand out from the rest")),
        (cost.sunk, _poor_fit("its best pose is sunk into a floor or wall")),
        (
            cost.misfit,
            _poor_fit(
                f"its points lie {seen.misfit * seen.tolerance:.2g} m or more from the surface; "
                "if the object differs so much from its model, give the model a sigma"
            ),
        ),
    ]
    return max(faults, key=lambda each: each[0])[1]


def _uncovered(seen: Features) -> Rejection:
    text = f"the cloud covers only {seen.coverage:.0%} of the model's visible surface"
    return Rejection(Reason.TOO_FEW, text)


def _wrong_size(seen: Features) -> Rejection:
    metres, axis = seen.mismatch
    return Rejection(
        Reason.WRONG_SIZE,
        f"the object is {abs(metres):.2g} m {'longer' if metres > 0 else 'shorter'} than the "
        f"model along its {'xyz'[axis]} axis; if it is the right one, correct the model or "
        "give it a sigma",
    )


def _poor_fit(detail: str) -> Rejection:
    return Rejection(Reason.POOR_FIT, f"the cloud does not fit the model: {detail}")
