"""A model as point-pair voting sees it: evenly spread facets, and where each can be seen from."""

import numpy as np

from damp_ros import _kernel

_FACETS, _MOST_FACETS, _VIEWS = 400, 900, 64
_FINEST, _COARSEST = 0.04, 0.1  # a facet's width, as a share of the model's size


def ppf_table(
    patches: _kernel.Assembly, samples: np.ndarray, size: float, area: float
) -> tuple[_kernel.PpfTable, float]:
    """The table and its facets' width, from dense rows of a point and either normal."""
    step = min(max((area / _FACETS) ** 0.5, _FINEST * size), _COARSEST * size)
    while True:
        facets, views = _outside(patches, _spread(samples, step), step, size)
        if len(facets) <= _MOST_FACETS:
            break
        step *= max(1.05, np.sqrt(len(facets) / _MOST_FACETS))
    central = np.argsort(np.linalg.norm(facets[:, :3] - facets[:, :3].mean(0), axis=1))
    bits = (views.astype(np.uint64) << np.arange(_VIEWS, dtype=np.uint64)).sum(1)
    return _kernel.PpfTable(facets[central], bits[central].tolist(), _directions(), step), step


def _directions() -> np.ndarray:
    """A Fibonacci spiral over the sphere."""
    heights, angles = 1 - (2 * np.arange(_VIEWS) + 1) / _VIEWS, 2.399963 * np.arange(_VIEWS)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def _spread(samples: np.ndarray, step: float) -> np.ndarray:
    """Both sides of the surface, with one facet for each cell of a grid and way to face in it."""
    from scipy.spatial import cKDTree

    sided = np.vstack([samples, samples * (1, 1, 1, -1, -1, -1)])
    points, normals = sided[:, :3], sided[:, 3:]
    # Greedy thinning, in a space in which normals 50° apart are a step apart.
    scaled = np.column_stack([points / step, 1.2 * normals])
    tree, free, facets = cKDTree(scaled), np.ones(len(sided), bool), []
    for row in range(len(sided)):
        if free[row]:
            near = tree.query_ball_point(scaled[row], 0.95)
            free[near] = False
            normal = normals[near].sum(0)  # smoothed, as a sensor's normals are
            facets.append([*points[row], *normal / np.linalg.norm(normal)])
    return np.array(facets)


def _outside(
    patches: _kernel.Assembly, facets: np.ndarray, step: float, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Drops the facets that lie inside the model, and flags the views that show each other one."""
    views = facets[:, 3:] @ _directions().T > 0.2
    for index, direction in enumerate(_directions()):
        viewpoint = facets[:, :3].mean(0) + 20 * size * direction
        lines = facets[views[:, index], :3] + 1e-3 * step * facets[views[:, index], 3:] - viewpoint
        views[views[:, index], index] = patches.cast(viewpoint, lines) > 1 - 1e-9
    shown = views.sum(1) > 1
    return facets[shown], views[shown]
