"""The page that sums up a comparison, and links to each run's report."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from damp_ros.replay.report import html
from damp_ros.replay.report.labels import LABELS, shown, unit_of
from damp_ros.replay.report.style import colour_of, literal
from damp_ros.replay.study.comparison import COMPARED, Comparison, Run, error_figures
from damp_ros.replay.study.tables import differences_table, totals_table

_WORST, _MOST_PLOTTED = 5, 100
_OWN = (*COMPARED, "inside_95_share")
_DIFFERENCES = (
    "<h2>Paired differences</h2><p>Each is the mean difference over the bags, with its interval by "
    "Student's t. A single bag is cut into ten stretches for this.</p>"
)
_WORST_BAGS = (
    "<h2>The worst bags</h2><p>Each is shown with its worst config, and on all the frames that "
    "this config tracked. A frame with no pose counts as the largest error.</p>"
)


def basis(comparison: Comparison) -> str:
    """A sentence on which frames the errors are of."""
    count = comparison.totals(comparison.configs[0])["common_frames"]
    if not comparison.bags:
        return "No bag ran with every config."
    if count:
        return f"The errors are those of the {count:,} frames that every config tracked."
    if any(run.errors is not None and len(run.errors.keys) for run in comparison.runs):
        return "No frame was tracked by every config, so the errors cannot be compared."
    return "No tracked frame has a truth, so there are no errors to compare."


def write_overview(path: Path, comparison: Comparison) -> None:
    failures = (
        f"{run.bag} is left out, because it failed with {run.config}: {run.metrics['error']}"
        for run in comparison.runs
        if "error" in run.metrics
    )
    parts = [html.bullets(failures), f"<h2>Totals</h2><p>{basis(comparison)}</p>"]
    parts.append(html.table(totals_table(comparison), headed=True))
    if differences := differences_table(comparison):
        parts.append(_DIFFERENCES + html.table(differences, headed=True))
    if 1 < len(comparison.bags) <= _MOST_PLOTTED:
        parts.append(html.picture("Bag by bag", _figure(comparison)))
    if len(comparison.bags) > 1:
        parts.append(_WORST_BAGS + _runs_table(comparison.worst(_WORST)))
    ran = (run for run in comparison.runs if "error" not in run.metrics)
    parts.append("<h2>All runs</h2><p>These errors are of each run's own frames.</p>")
    html.write_page(path, "damp_ros comparison", [*parts, _runs_table(ran)])


def _runs_table(runs: Iterable[Run]) -> str:
    rows: list[list[str | html.Link]] = [["Bag", "Config", *(LABELS[key] for key in _OWN)]]
    for run in runs:
        link = html.Link(run.bag, f"{run.folder}/report.html")
        rows.append([link, run.config, *(shown(key, run.counted[key]) for key in _OWN)])
    return html.table(rows, headed=True)


def _figure(comparison: Comparison) -> Figure:
    bags, configs = comparison.bags, comparison.configs
    scored = any(len(run.common) for run in comparison.runs)
    keys = COMPARED if scored else COMPARED[:1]
    figure = Figure(figsize=(11, 1.3 + 0.3 * len(bags)), constrained_layout=True)
    plots = figure.subplots(1, len(keys), sharey=True, squeeze=False)[0]
    for axes, key in zip(plots, keys, strict=True):
        scale, unit = unit_of(key)
        for index, config in enumerate(configs):
            figures = (run.counted | error_figures(run.common) for run in comparison.of(config))
            values = scale * np.array([each[key] for each in figures], float)
            rows = np.arange(len(bags)) + 0.4 * ((index + 0.5) / len(configs) - 0.5)
            axes.plot(values, rows, "o", color=colour_of(index), label=literal(config))
        axes.set(xlabel=f"{LABELS[key]} ({unit.strip()})", xlim=(0, 1.05 * axes.get_xlim()[1]))
        axes.grid(axis="y", color="#e4e6ee")
    plots[0].set(yticks=range(len(bags)), yticklabels=[literal(each) for each in bags])
    plots[0].set(ylim=(len(bags) - 0.5, -0.5), xlim=(0, 104))
    plots[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
