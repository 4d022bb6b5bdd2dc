"""The scorecard's rows on robots that move their joints."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np

import damp_ros as damp
from benchmark import peers
from benchmark.cases import EXACT, exact, nudged
from benchmark.clouds import walking
from benchmark.harness import (
    OURS,
    Row,
    Rows,
    data,
    degrees_off,
    duration,
    errors_of,
    measure,
    metres_off,
    race,
    runs,
)
from benchmark.recordings import load
from damp_ros.geometry.poses import invert, make_pose, transform
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.pipeline.sensors.joint_states import JointStates
from damp_ros.replay.scoring.metrics import inside_95
from damp_ros.simulation.sensors import REALISTIC, DepthCamera, Detector, Faults

STATIC = damp.Config(motion_model="static")
_KEYPOINTS = np.arange(1, 8)  # the origins of the links that move


class _Laboratory:
    """The real arm and its camera, and that arm simulated in motion."""

    def __init__(self) -> None:
        self.arrays = arrays = load("robot_arm/zed.npz")
        arm = damp.load_model(data("robot_arm/med7.urdf"))
        assert isinstance(arm, ArticulatedModel)
        self.arm, self.camera = arm, damp.Camera(arrays["K"])
        self.pose = make_pose(arrays["R_hydra"], arrays["t_hydra"])

    def joints(self, time: float, phases: np.ndarray) -> dict[str, float]:
        swings, middles = (1.2, 0.6, 1.0, 0.5, 1.2, 0.9, 1.5), (0, -0.3, 0, -1.3, 0, 0, 0)
        angles = np.sin(time * np.array([0.5, 0.7, 0.37, 0.83, 0.6, 0.9, 0.45]) + phases)
        return dict(zip(self.arm.joint_names, (middles + swings * angles).tolist(), strict=True))

    def keypoint_frames(
        self, seed: int, frames: int
    ) -> Iterator[tuple[float, np.ndarray, damp.ImageKeypoints, damp.Joints]]:
        """30 Hz images, whose joints are interpolated from 100 Hz as the node does it."""
        rng, states = np.random.default_rng(seed), JointStates(self.arm, 0.3, {})
        phases, sample = rng.uniform(0, 7, 7), 0
        detector = Detector(rng, len(_KEYPOINTS), (960, 540), REALISTIC)
        for time in 0.004 + np.arange(frames) / 30:
            while sample < 100 * time + 1:
                states.history.add(sample * 10**7, self.joints(sample / 100, phases))
                sample += 1
            points = self.arm.posed(self.joints(time, phases)).keypoints[_KEYPOINTS]
            ids, pixels, scores = detector.detect(
                time, self.camera.project(transform(self.pose, points))
            )
            seen = damp.ImageKeypoints(pixels, self.camera, _KEYPOINTS[ids], scores)
            known = states.at(round(1e9 * time), wait=False)
            assert isinstance(known, damp.Joints)
            yield time, points[ids], seen, known


def real_arm(effort: float) -> Rows:
    lab = _Laboratory()
    arrays, tracker = lab.arrays, damp.Tracker(lab.arm, STATIC)
    images = [damp.DepthImage(each / 1000, lab.camera) for each in arrays["depth_mm"]]
    joints = [dict(zip(arrays["joint_names"], q, strict=True)) for q in arrays["joint_positions"]]
    frames = list(zip(images, joints, arrays["masks"], strict=True))
    found = [tracker.update(i, image, damp.Joints(q)) for i, (image, q, _) in enumerate(frames)]
    tracked, pose = sum(each.state == "tracking" for each in found), found[-1].pose

    def gap(pose: np.ndarray) -> float:
        medians = []
        for image, positions, mask in frames:
            points = transform(invert(pose), image.xyz[mask.ravel() & (image.xyz[:, 2] > 0)])
            medians.append(np.median(lab.arm.posed(positions).shell.distances(points, 1)))
        return 1e3 * float(np.mean(medians))

    covariance = found[-1].covariance
    assert pose is not None and covariance is not None
    off = degrees_off(pose, lab.pose), 1e3 * metres_off(pose, lab.pose)
    sigmas = np.sqrt(covariance.diagonal().reshape(2, 3).sum(1))
    met = off[0] < 0.8 and off[1] < 12 and gap(pose) < gap(lab.pose)
    yield measure("real_arm", f"Frames of {len(frames)} with a pose", str(tracked), "closer", met)
    for name, value in {
        "Rotation from Hydra's pose": f"{off[0]:.2f}°",
        "Distance from Hydra's pose": f"{off[1]:.1f} mm",
        "Reported rotation σ": f"{np.degrees(sigmas[1]):.2f}°",
        "Reported position σ": f"{1e3 * sigmas[0]:.1f} mm",
        "Median distance of the arm's points from the model": f"{gap(pose):.1f} mm",
        "That distance at Hydra's pose": f"{gap(lab.pose):.1f} mm",
    }.items():
        yield measure("real_arm", name, value)


def moving_arm(effort: float) -> Rows:
    lab, errors, held, tracked = _Laboratory(), [], [], []
    for seed in range(runs(60, effort)):
        tracker, frames = damp.Tracker(lab.arm, exact(STATIC)), list(lab.keypoint_frames(seed, 600))
        found = [tracker.update(time, seen, joints) for time, _, seen, joints in frames]
        held += [inside_95(each.pose, each.covariance, lab.pose) for each in found[::5]]
        tracked += [each.state == "tracking" for each in found]
        points, pixels = np.vstack([f[1] for f in frames]), np.vstack([f[2].seen for f in frames])
        scores = np.concatenate([np.asarray(f[2].scores) for f in frames])
        poses = [found[-1].pose] + [
            peers.poselib_pose(points[scores > cut], pixels[scores > cut], lab.camera, threshold)
            for threshold in (4, 12)
            for cut in (0, 0.5, 0.8)
        ]
        errors.append([(degrees_off(p, lab.pose), 1e3 * metres_off(p, lab.pose)) for p in poses])
    means = np.mean(errors, axis=0)
    ours, theirs = means[0], means[1:].min(0)
    case, met = (
        "An arm from keypoints, after 20 s",
        (ours <= theirs).all() and 0.88 <= np.mean(held) <= 0.99,
    )
    cells = {"Case": case, "Method": OURS, **errors_of(ours[0], ours[1] / 1e3)}
    cells |= {"No pose": f"{1 - np.mean(tracked):.1%}", "Coverage": f"{np.mean(held):.1%}"}
    yield Row("robots", cells, "no worse; 88 to 99%", met)
    yield Row(
        "robots",
        {"Case": case, "Method": "PoseLib on all frames", **errors_of(theirs[0], theirs[1] / 1e3)},
    )


def unmeasured_joints(effort: float) -> Rows:
    lab, sensor, errors = _Laboratory(), DepthCamera(480, 270, 267), []
    floor = sensor.ranges(damp.Model(surfaces=[{"type": "plane", "size": [3, 3]}]), lab.pose)
    for seed in range(runs(6, effort)):
        rng, tracker = np.random.default_rng(seed), damp.Tracker(lab.arm, STATIC)
        phases, hidden = (
            rng.uniform(0, 7, 7),
            (("lbr_A4", "lbr_A6"), ("lbr_A2", "lbr_A4"))[seed % 2],
        )
        tracker.reset(nudged(rng, lab.pose, 3, 0.02))
        for time in np.arange(60) / 30:
            truth = lab.joints(time, phases)
            ranges = np.minimum(sensor.ranges(lab.arm.posed(truth), lab.pose), floor)
            joints = damp.Joints({k: v for k, v in truth.items() if k not in hidden})
            cloud = damp.PointCloud(sensor.cloud(rng, ranges, Faults()))
            found = tracker.update(time, cloud, joints)
            errors += [abs(found.joints.get(name, np.nan) - truth[name]) for name in hidden]
    degrees = np.degrees(errors)
    median, most = np.nanpercentile(degrees, (50, 95))
    yield measure("joints", "Median error of an unmeasured joint", f"{median:.2f}°")
    yield measure("joints", "Its 95th percentile", f"{most:.2f}°", "1°", most < 1)
    yield measure("joints", "Frames that leave it free", f"{np.isnan(degrees).mean():.1%}")


def walking_dog(effort: float) -> Rows:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", damp.DampWarning)
        dog = damp.load_model(data("urdf/a1.urdf"))

    def gait(time: float) -> dict[str, float]:
        joints: dict[str, float] = {}
        for leg, lag in (("FL", 0), ("RR", 0), ("FR", np.pi), ("RL", np.pi)):
            swing, lift = np.sin(8 * time + lag), max(np.cos(8 * time + lag), 0)
            angles = {"hip": 0.05 * swing, "thigh": 0.8 + 0.3 * swing, "calf": -1.6 - 0.4 * lift}
            joints |= {f"{leg}_{name}_joint": float(angle) for name, angle in angles.items()}
        return joints

    tracker, errors, held = damp.Tracker(dog, EXACT), [], []
    frames = walking(lambda time: dog.posed(gait(time)), runs(1000, effort))
    for index, (time, truth, cloud) in enumerate(frames):
        if index == 0:
            tracker.reset(nudged(np.random.default_rng(0), truth, 3, 0.02))
        found = tracker.update(time, damp.PointCloud(cloud), damp.Joints(gait(time)))
        off = degrees_off(found.pose, truth), 1e3 * metres_off(found.pose, truth)
        errors.append((*off, found.state != "tracking"))
        held.append(inside_95(found.pose, found.covariance, truth))
    (degrees, millimetres, _), lost = np.median(errors, axis=0), int(np.sum(errors, axis=0)[2])
    cells = {
        "Case": "A trotting A1 from depth, in clutter",
        "Method": OURS,
        **errors_of(degrees, millimetres / 1e3),
    }
    cells |= {"No pose": f"{lost / len(errors):.1%}", "Coverage": f"{np.mean(held):.1%}"}
    yield Row("robots", cells, "a pose in all", lost == 0)


def cost_of_joints(effort: float) -> Rows:
    """The arm holds one pose, so that both models see the same frames."""
    lab, rng = _Laboratory(), np.random.default_rng(0)
    positions = lab.joints(0, np.ones(7))
    posed, sensor = lab.arm.posed(positions), DepthCamera(480, 270, 267)
    frozen = damp.Model(posed.keypoints, surfaces=posed.surfaces)
    pixels, ranges = (
        lab.camera.project(transform(lab.pose, posed.keypoints)),
        sensor.ranges(posed, lab.pose),
    )
    makers = {
        "keypoints": lambda: damp.ImageKeypoints(
            pixels + rng.normal(size=pixels.shape), lab.camera
        ),
        "depth": lambda: damp.PointCloud(sensor.cloud(rng, ranges, Faults())),
    }
    for name, make in makers.items():
        jointed, rigid = damp.Tracker(lab.arm), damp.Tracker(frozen)
        for tracker in (jointed, rigid):
            tracker.reset(lab.pose)
        count = runs(2000 if name == "keypoints" else 200, effort)
        (ours, _), (theirs, _) = race(
            [
                lambda f, t=jointed: t.update(*f, damp.Joints(positions)),
                lambda f, t=rigid: t.update(*f),
            ],
            [(index / 30, make()) for index in range(count)],
        )
        yield measure(
            "times",
            f"An update of a jointed arm from {name}",
            duration(ours),
            "2 times",
            ours <= 2 * theirs,
        )
        yield measure(
            "times", f"An update of that arm from {name}, as a rigid model", duration(theirs)
        )


EXPERIMENTS = [real_arm, moving_arm, unmeasured_joints, walking_dog, cost_of_joints]
