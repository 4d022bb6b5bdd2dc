"""Finding boards and tags in pictures, beside OpenCV's own detectors."""

import contextlib
import io
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np

import damp_ros as damp
from benchmark.harness import Rows, data, measure, race, raced, runs
from benchmark.recordings import Shot, load
from benchmark.rigs import hand_eye
from benchmark.scores import TRACKED, Scores
from damp_ros.bags.writer import BagWriter
from damp_ros.cli import main
from damp_ros.fiducials.find import find_family
from damp_ros.geometry.files.write import write_camera
from damp_ros.geometry.poses import difference
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.simulation.messages import camera_info_message, image_message
from damp_ros.simulation.scenes import TaggedBox
from damp_ros.tracking.unknowns.setup_file import read_setup

BOARDS = {
    "circles": {"type": "circles", "size": [10, 10], "spacing": 0.0254},
    "ur3e": {"type": "chessboard", "size": [9, 7], "spacing": 0.02},
}
_NEW = BagWriter(Path("unused")).new


def _aruco() -> Callable[[np.ndarray], Any]:
    """With no refinement of the corners, which is its fastest setting."""
    codes = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
    return cv2.aruco.ArucoDetector(codes).detectMarkers


def real_boards(effort: float) -> Rows:
    for name, board in BOARDS.items():
        rig, model, gaps = hand_eye(name), damp.Model(board=board), []
        for file in data(f"hand_eye/{name}_images").iterdir():
            seen = damp.find_keypoints(cv2.imread(str(file)), model, rig.cameras[0]).seen
            distances = np.linalg.norm(seen[:, None] - rig.pixels[int(file.stem), 0], axis=2)
            gaps.append(distances.min(0, initial=np.inf).mean())
        found = np.sum(np.less(gaps, 1))
        label = f"Boards found in {len(gaps)} photographs of `{name}`"
        yield measure("pictures", label, str(found), "all", found == len(gaps))
        label = "Their median distance from the stored corners"
        yield measure("pictures", label, f"{np.median(gaps):.2f} px")


def real_tags(effort: float) -> Rows:
    images = [cv2.imread(str(file), 0) for file in data("tags/images").iterdir()]
    ours = [set(find_family(image, "36h11", None, None).ids // 4) for image in images]
    theirs = [set(_aruco()(image)[1].ravel()) for image in images]
    met = all(own >= other for own, other in zip(ours, theirs, strict=True))
    counts = [sum(map(len, each)) for each in (ours, theirs)]
    yield measure(
        "pictures", f"Tags found in {len(images)} photographs", str(counts[0]), "OpenCV's", met
    )
    yield measure("pictures", "Tags that OpenCV finds in them", str(counts[1]))


def two_commands(effort: float) -> Rows:
    rig = hand_eye("circles")
    stored = damp.calibrate(rig.model, rig.frames(), config=damp.Config(motion_model="static"))
    for given in (True, False):
        with tempfile.TemporaryDirectory() as name, contextlib.redirect_stdout(io.StringIO()):
            model, poses, lens, bag, out = (
                f"{name}/{e}" for e in ("m.yaml", "p.txt", "c.yaml", "b", "o")
            )
            damp.save_model(damp.Model(board=BOARDS["circles"]), model)
            np.savetxt(poses, load("hand_eye/circles.npz")["base_from_hand"].reshape(-1, 16))
            write_camera(Path(lens), "camera", rig.cameras[0], (640, 480))
            options = ["--model", model, "--poses", poses, *["--calibration", lens] * given]
            status = main(["detect", str(data("hand_eye/circles_images")), bag, *options])
            status = status or main(["calibrate", bag, "--model", model, "--out", out])
            step = difference(
                read_setup(f"{out}/setup.yaml").sensors["camera"].mount, stored.mounts["0"]
            )
        metres, radians = np.linalg.norm(step.reshape(2, 3), axis=1)
        label = f"Distance of the two mounts, with{'out' * (not given)} given intrinsics"
        yield measure("pictures", label, f"{1e3 * metres:.1f} mm", "two commands", status == 0)
        yield measure("pictures", "The angle between those mounts", f"{np.degrees(radians):.2f}°")


def _tracked(
    model: damp.Model, camera: damp.Camera, images: list[np.ndarray], peer: Any
) -> tuple[list[Output], float, float]:
    """Our time is the pipeline's, from the message to the pose."""
    cv2.setNumThreads(1)
    pipeline = Pipeline(model, damp.load_config("tags"))
    pipeline.feed("camera_info", camera_info_message(_NEW, 0, "camera", camera))
    cases = [
        (image, image_message(_NEW, (i + 1) * 10**9 // 30, "camera", image, "mono8"))
        for i, image in enumerate(images)
    ]
    (ours, outputs), (theirs, _) = race(
        [lambda c: pipeline.feed("image", c[1])[0], lambda c: peer(c[0])], cases
    )
    return outputs, ours, theirs


def tracked_pictures(effort: float) -> Rows:
    scene = TaggedBox()
    frames = [frame for _, frame in scene.frames(runs(360, effort) / 30)]
    images = [np.asarray(frame.image) for frame in frames]
    outputs, *tags = _tracked(damp.load_model("tags"), scene.camera, images, _aruco())
    scores = Scores(
        [Shot(0, [], frame.truth[""]) for frame in frames], [e.estimate for e in outputs]
    )
    yield scores.row("scenes", "Rendered tags", TRACKED)
    photograph, flags = (
        cv2.imread(str(data("hand_eye/ur3e_images/3.jpg")), 0),
        cv2.CALIB_CB_FAST_CHECK,
    )
    _, *board = _tracked(
        damp.Model(board=BOARDS["ur3e"]),
        hand_eye("ur3e").cameras[0],
        [photograph] * runs(100, effort),
        lambda image: cv2.findChessboardCorners(
            image, (9, 7), flags=flags | cv2.CALIB_CB_ADAPTIVE_THRESH
        ),
    )
    for name, (ours, theirs) in (
        ("tags", tags),
        ("a still chessboard", board),
    ):
        yield raced(f"Tracking {name} in 1280×720 pictures", ours, "OpenCV's detector", theirs, 2)


EXPERIMENTS = [real_boards, real_tags, two_commands, tracked_pictures]
