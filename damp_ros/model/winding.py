"""Which side of a mesh is its outside."""

import numpy as np

from damp_ros.model.mesh import Mesh

_MOST_REPEATED = 0.02  # share of the edges that two faces run along the same way
_WIDE_OPEN = 0.1  # the openings' share of the area


def wound_outwards(mesh: Mesh) -> tuple[Mesh, bool]:
    """The mesh with its faces wound outwards, and whether it has an outside at all.

    Each closed body is turned by itself. The open patches are turned together.
    """
    starts = _hashes(mesh.vertices)[mesh.faces]
    ends = np.roll(starts, 1, axis=1)
    edges, reverses = _mixed(starts * np.uint64(3) + ends), _mixed(ends * np.uint64(3) + starts)
    bodies, repeated = _bodies(edges.ravel(), reverses.ravel())
    balance = np.zeros(bodies.max() + 1, np.uint64)  # zero if every edge is also run backwards
    np.add.at(balance, bodies, (edges - reverses).sum(1))
    bodies = np.where(balance[bodies] == 0, bodies + 1, 0)

    areas = mesh.area_vectors()
    corners, patches = mesh.vertices[mesh.faces[:, 0]], bodies == 0
    middle = corners[patches].mean(0) if patches.any() else corners.mean(0)
    volumes = np.bincount(bodies, np.einsum("ij,ij->i", corners - middle, areas))
    wide_open = np.linalg.norm(areas.sum(0)) > _WIDE_OPEN * np.linalg.norm(areas, axis=1).sum()
    if wide_open or repeated > _MOST_REPEATED or not volumes.any():
        return mesh, False
    inwards = volumes[bodies, None] < 0
    return Mesh(mesh.vertices, np.where(inwards, mesh.faces[:, ::-1], mesh.faces)), True


def _bodies(edges: np.ndarray, reverses: np.ndarray) -> tuple[np.ndarray, float]:
    """A label for each face, and the share of edges that are run along twice the same way.

    Two faces belong to one body if they alone share an edge, and run along it in opposite ways.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    order = np.argsort(keys := edges + reverses)
    keys, edges = keys[order], edges[order]
    same = np.concatenate([[False], keys[1:] == keys[:-1], [False]])
    pairs = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    opposite = edges[pairs] != edges[pairs + 1]
    faces, count = (order[pairs[opposite]] // 3, order[pairs[opposite] + 1] // 3), len(edges) // 3
    graph = coo_matrix((np.ones(len(faces[0]), bool), faces), (count, count))
    return connected_components(graph, directed=False)[1], float(np.sum(~opposite) / len(edges))


def _hashes(points: np.ndarray) -> np.ndarray:
    """Equal for equal points. Sorting these is many times faster than sorting rows."""
    hashes = np.zeros(len(points), np.uint64)
    for column in points.T:
        hashes = _mixed(hashes ^ (column + 0.0).view(np.uint64))
    return hashes


def _mixed(hashes: np.ndarray) -> np.ndarray:
    for _ in range(2):
        hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return hashes
