import io
import struct
from itertools import groupby

import numpy as np
import pytest
from PIL import Image

import damp_ros as damp
from damp_ros.pipeline.decode.compressed_depth import decompressed
from damp_ros.simulation.messages import camera_info_message, image_message
from rig import Rig
from support import CRATE, CRATE_POSE, SECOND, TABLE_CAMERA, assert_near, depth_of

METRES = np.nan_to_num(depth_of(CRATE, CRATE_POSE))
MILLIMETRES = np.round(1e3 * METRES).astype("u2")
BARREL = damp.Camera(TABLE_CAMERA.K, [-0.3, 0.1, 0, 0, 0])


def png(image):
    Image.fromarray(image).save(file := io.BytesIO(), "png")
    return file.getvalue()


def rvl(image):
    """Pixel by pixel, as Wilson's paper has it."""
    numbers, last, nibbles = [0] * bool(image.flat[0]), 0, ""
    for filled, run in groupby(image.ravel().tolist(), bool):
        numbers.append(len(run := list(run)))
        for value in run * filled:
            numbers.append(2 * (value - last) if value >= last else 2 * (last - value) - 1)
            last = value
    for number in numbers + [0] * (not image.flat[-1]):
        digits = oct(number)[:1:-1]
        nibbles += "".join(f"{int(digit) + 8:x}" for digit in digits[:-1]) + digits[-1]
    words = np.frombuffer(bytes.fromhex(nibbles + "0" * (-len(nibbles) % 8)), ">u4")
    return struct.pack("<II", *image.shape[::-1]) + words.astype("<u4").tobytes()


@pytest.mark.parametrize("pack", [png, rvl])
def test_compressed_depth_is_what_was_sent(pack, rng):
    image = (rng.integers(0, 2**16, (9, 7)) * (rng.random((9, 7)) < 0.7)).astype("u2")
    name = f"16UC1; compressedDepth {pack.__name__}"
    assert np.array_equal(decompressed(name, bytes(12) + pack(image)), image)
    inverse = np.where(METRES > 0, 10100 / METRES.clip(0.1) - 1009, 0).round().astype("u2")
    data = struct.pack("<iff", 0, 10100, -1009) + pack(inverse)
    assert np.allclose(decompressed(name.replace("16U", "32F"), data), METRES, atol=1e-4)
    with pytest.raises(damp.DampError, match="cannot be decompressed"):
        decompressed(name, data[: len(data) // 2])


def fed(new, image, topic="depth", camera=TABLE_CAMERA, mask=None, **settings):
    rig = Rig(new, CRATE, calibrated=False, **{"depth_topics": [topic]} | settings)
    rig.feed("camera_info", camera_info_message(new, 0, "cam", camera, (320, 240)))
    if mask is not None:
        rig.feed("mask", image_message(new, SECOND, "cam", mask.astype("u1")))
    [output] = rig.feed("depth", image_message(new, SECOND, "cam", image), topic)
    return output.estimate, rig.pipeline.setup.warnings


def test_depth_may_be_doubles_or_count_in_another_unit(new):
    assert_near(fed(new, METRES)[0].pose, CRATE_POSE, 0.05, 1e-3)
    found, told = fed(new, 4 * MILLIMETRES, "b", depth_topics="a,b", depth_unit=[1e-3, 2.5e-4])
    assert_near(found.pose, CRATE_POSE, 0.1, 1e-3)
    assert not told


@pytest.mark.parametrize(("steps", "unit"), [(10, "0.0001"), (4, "0.00025")])
def test_a_wrong_unit_is_named(new, steps, unit):
    found, told = fed(new, steps * MILLIMETRES)
    assert found.pose is None and f"'depth_unit: {unit}'" in str(told)


@pytest.mark.parametrize(
    ("topic", "setting", "raw"),
    [
        ("depth", "auto", False),
        ("depth/image_rect_raw", "auto", False),
        ("depth/image_raw", "auto", True),
        ("depth/image_raw", "rectified", False),
        ("depth", "raw", True),
    ],
)
def test_each_depth_topic_is_raw_or_rectified(new, topic, setting, raw):
    image = depth_of(CRATE, CRATE_POSE, BARREL) if raw else METRES
    found, _ = fed(new, image, topic, BARREL, depth_rectification=setting)
    assert_near(found.pose, CRATE_POSE, 0.05, 3e-4)


@pytest.mark.parametrize(("mask", "words"), [(METRES < 0, "empty"), (METRES == 0, "must be zero")])
def test_the_reason_names_a_mask_that_hides_the_object(new, mask, words):
    reason = fed(new, METRES, mask=mask)[0].reason
    assert "the mask" in reason and words in reason
