"""Grey and colour images, raw or compressed. What takes time is left to whoever looks at one."""

import re
from typing import Any, NamedTuple

import numpy as np

from damp_ros.fiducials import opencv
from damp_ros.pipeline.decode.header import frame_name
from damp_ros.pipeline.decode.images import pixels_of
from damp_ros.pipeline.drops import Dropped

_CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}
_BAYER = {
    "bayer_rggb": "BG",
    "bayer_bggr": "RG",
    "bayer_gbrg": "GR",
    "bayer_grbg": "GB",
}  # OpenCV's
_LUMA = {"yuv422": 1, "uyvy": 1, "yuv422_yuy2": 0, "yuyv": 0}  # the byte that holds it
_PLANAR = ("nv12", "nv21", "nv24")  # whose first plane is the grey image
ENCODINGS = (
    {
        f"{name}{bits}": f"{_CHANNELS.get(name, 1)}u{bits // 8}"
        for name in (*_CHANNELS, *_BAYER)
        for bits in (8, 16)
    }
    | {f"8UC{count}": f"{count}u1" for count in (1, 3, 4)}
    | dict.fromkeys(_LUMA, "2u1")
    | dict.fromkeys(_PLANAR, "1u1")
)


class Picture(NamedTuple):
    frame: str
    encoding: str  # empty if `data` is a compressed file
    data: np.ndarray
    instance: str = ""

    def pixels(self, colour: bool = False) -> np.ndarray:
        """Grey, or with channels. With `colour`, the first three are blue, green and red."""
        cv2, kind = opencv.load(), re.sub("(8|16)$", "", self.encoding)
        if not self.encoding:
            flags = cv2.IMREAD_COLOR if colour else cv2.IMREAD_GRAYSCALE
            try:
                image = cv2.imdecode(self.data, flags | cv2.IMREAD_IGNORE_ORIENTATION)
            except cv2.error:
                image = None
            if image is None:
                raise Dropped("unusable image", "it cannot be decompressed; send JPEG or PNG")
            return image
        if kind in _BAYER:
            code = getattr(cv2, f"COLOR_Bayer{_BAYER[kind]}2{'BGR' if colour else 'GRAY'}")
            return cv2.cvtColor(self.data.astype(self.data.dtype.name), code)
        if self.encoding in _LUMA:
            return self.data[:, :, _LUMA[self.encoding]]
        return self.data[:, :, 2::-1] if colour and kind.startswith("rgb") else self.data


def picture(message: Any) -> Picture:
    """Image or CompressedImage."""
    frame = frame_name(message.header.frame_id)
    if hasattr(message, "format"):
        return Picture(frame, "", np.frombuffer(message.data, np.uint8))
    if message.encoding not in ENCODINGS:
        raise Dropped(
            "unusable image",
            f"its encoding is '{message.encoding[:40]}'; send mono8, rgb8 or bgr8, a Bayer or YUV "
            "encoding, or a CompressedImage",
        )
    return Picture(frame, message.encoding, pixels_of(message, ENCODINGS))
