import numpy as np
import pytest

from damp_ros.simulation.scenes import IMAGE_SIZE, Satellite, Traffic
from damp_ros.simulation.sensors import Detector, Faults, detector_errors


@pytest.mark.parametrize("lasting", [0, 0.8])
def test_lasting_errors_repeat_and_keep_their_size(rng, lasting):
    pixels = rng.uniform(300, 600, (300, 2))
    detector = Detector(rng, 300, IMAGE_SIZE, Faults(1, 0, 0, lasting))
    errors = np.array([detector.detect(i / 30, pixels)[1] - pixels for i in range(300)])
    signs, usual = np.sign(errors), detector_errors(rng, np.tile(pixels, (100, 1)))[0]
    correlation = np.sin(np.pi / 2 * np.mean(signs[1:] * signs[:-1]))
    assert correlation == pytest.approx(lasting * np.exp(-1 / 30), abs=0.03)
    assert np.median(np.abs(errors)) == pytest.approx(np.median(np.abs(usual)), rel=0.08)


@pytest.mark.parametrize("scene", [Satellite, Traffic])
def test_the_demos_guess_at_hidden_keypoints(scene):
    def hidden_share(world):
        views = [view for _, frame in world.frames(5) for view in frame.keypoints.values()]
        return np.mean(np.concatenate([scores for _, _, scores in views]) < 0.1)

    assert hidden_share(scene(0, Faults())) < 0.02 < 0.05 < hidden_share(scene(0)) < 0.3
