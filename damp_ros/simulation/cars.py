"""A parametric family of cars, from coupes to vans. Run it to write the library as a file.

x is forward, y is left and z is up. The origin is on the road, midway between the axles.
"""

import sys
from typing import Any

import numpy as np

# Each part has a left and a right keypoint, seen from where the left one's normal points.
_PARTS = {
    "front_wheel": (0, 1, 0),
    "rear_wheel": (0, 1, 0),
    "headlight": (1, 0.6, 0),
    "windscreen_base": (0.7, 0.6, 0.6),
    "roof_front": (0.3, 0.3, 1),
    "roof_rear": (-0.3, 0.3, 1),
    "rear_window_base": (-0.7, 0.6, 0.6),
    "tail_light": (-1, 0.6, 0),
    "mirror": (0, 1, 0.3),
}
NAMES = [f"{part}_{side}" for part in _PARTS for side in ("left", "right")]
NORMALS = np.array([np.multiply(n, (1, side, 1)) for n in _PARTS.values() for side in (1, -1)])
_OUTLINE = [(0, 1), (0, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (7, 1), (3, 8)]
EDGES = [(2 * a + side, 2 * b + side) for a, b in _OUTLINE for side in (0, 1)]
EDGES += [(2 * part, 2 * part + 1) for part in range(2, 8)]


def random_car(rng: np.random.Generator) -> np.ndarray:
    """One car's 18 keypoints."""
    size, tallness, boot = rng.normal(), rng.uniform(), rng.uniform()
    axle = 1.35 + 0.07 * size + rng.normal(0, 0.025)
    side = 0.90 + 0.025 * size + 0.04 * tallness + rng.normal(0, 0.012)
    wheel = 0.30 + 0.06 * tallness + rng.normal(0, 0.008)
    belt = 0.88 + 0.25 * tallness + rng.normal(0, 0.02)
    roof = belt + 0.45 + 0.18 * tallness + rng.normal(0, 0.02)
    nose = axle + 0.78 + 0.04 * size + rng.normal(0, 0.04)
    tail = -axle - 0.62 - 0.3 * boot + rng.normal(0, 0.04)
    cowl = axle - 0.45 + 0.15 * tallness + rng.normal(0, 0.07)
    deck = tail + 0.08 + 0.5 * boot**2
    left = [
        (axle, side, wheel),
        (-axle, side, wheel),
        (nose, 0.76 * side, belt - 0.24),
        (cowl, 0.85 * side, belt + 0.03),
        (cowl - 0.75 + 0.15 * tallness + rng.normal(0, 0.04), 0.62 * side, roof),
        (deck + 0.3 + 0.45 * boot + rng.normal(0, 0.04), 0.62 * side, roof - 0.02),
        (deck, 0.78 * side, belt + 0.1),
        (tail, 0.8 * side, belt - 0.06),
        (cowl - 0.25, side + 0.11, belt + 0.08),
    ]
    styled = np.array(left) + rng.normal(0, 0.008, (len(left), 3))
    return np.stack([styled, styled * (1, -1, 1)], axis=1).reshape(-1, 3)


def body(keypoints: np.ndarray) -> list[dict[str, Any]]:
    """The surfaces of the car with these keypoints, as a model file lists them."""
    at = dict(zip(_PARTS, keypoints[::2], strict=True))
    (axle, side, wheel), nose, tail = at["front_wheel"], at["headlight"], at["tail_light"]
    cowl, deck = at["windscreen_base"], at["rear_window_base"]
    front, rear = at["roof_front"], at["roof_rear"]
    cabin, sill = cowl[1] + front[1], 0.7 * wheel

    def box(name: str, x: tuple[float, float], width: float, z: tuple[float, float]) -> Any:
        size, middle = [x[1] - x[0], width, z[1] - z[0]], [np.mean(x), 0, np.mean(z)]
        return {"name": name, "type": "box", "size": size, "xyz": middle}

    def slope(name: str, back: np.ndarray, ahead: np.ndarray, width: float, depth: float) -> Any:
        """A slab whose top runs from one keypoint to another."""
        (run, _, rise), middle = ahead - back, (ahead + back) / 2 * (1, 0, 1)
        pitch = -np.arctan2(rise, run)
        middle -= depth / 2 * np.array([np.sin(pitch), 0, np.cos(pitch)])
        size = [np.hypot(run, rise), width, depth]
        return {"name": name, "type": "box", "size": size, "xyz": middle, "rpy": [0, pitch, 0]}

    parts = [
        box("front", (cowl[0], nose[0]), 1.9 * side, (sill, nose[2])),
        box("middle", (tail[0], cowl[0]), 1.95 * side, (sill, cowl[2])),
        box("cabin", (rear[0], front[0]), cabin, (cowl[2] - 0.1, front[2])),
        slope("bonnet", cowl, nose, 1.8 * side, 0.3),
        slope("windscreen", front, cowl, cabin, 0.45),
        slope("rear_window", deck, rear, cabin, 0.35),
    ]
    for name, x in (("front_wheels", axle), ("rear_wheels", -axle)):
        tyres = {
            "radius": wheel,
            "length": 2 * side,
            "xyz": [x, 0, wheel],
            "rpy": [np.pi / 2, 0, 0],
        }
        parts.append({"name": name, "type": "cylinder", **tyres})
    return parts


def library() -> np.ndarray:
    """The 200 cars that the shipped model is built from."""
    rng = np.random.default_rng(2021)
    return np.array([random_car(rng) for _ in range(200)])


if __name__ == "__main__":
    np.savez(sys.argv[1], shapes=library(), keypoint_names=NAMES, edges=EDGES)
