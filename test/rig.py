"""A pipeline that tests feed by hand."""

import damp_ros as damp
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.simulation.messages import camera_info_message, keypoints_message, tf_message
from support import CAMERA, SATELLITE, SECOND, assert_near, pixels_of, tumbling


class Rig:
    """A pipeline with a camera in the frame `cam`."""

    def __init__(self, new, models=SATELLITE, /, calibrated=True, **settings):
        self.new, self.pipeline = new, Pipeline(models, damp.Config(**settings))
        self.feed, self.drops = self.pipeline.feed, self.pipeline.drops.counts
        if calibrated:
            self.calibrate()

    def calibrate(self, camera=CAMERA, frame="cam"):
        return self.feed("camera_info", camera_info_message(self.new, 0, frame, camera))

    def message(self, time, pixels=None, frame="cam", **fields):
        pixels = pixels_of(tumbling(time)) if pixels is None else pixels
        return keypoints_message(self.new, round(time * SECOND), frame, pixels, **fields)

    def see(self, *arguments, topic="", **fields):
        message = self.message(*arguments, **fields)
        return self.feed(
            "keypoints_2d" if hasattr(message, "pixels") else "keypoints_3d", message, topic
        )

    def tf(self, time, parent, child, pose, kind="tf"):
        return self.feed(kind, tf_message(self.new, round(time * SECOND), parent, {child: pose}))


def assert_tracks(outputs, truth):
    [output] = outputs
    assert output.estimate.state == "tracking"
    assert_near(output.estimate.pose, truth, 0.01, 1e-3)
