"""Signs in a frame of what cannot be corrected without a setting, since a wrong guess would cost targets."""

import math

import numpy as np

from pinprick.arrays import Array
from pinprick.config.stream import StreamConfig

TOO_CLUTTERED = (
    "the view is too cluttered for every faint point to be followed, so the least likely are left out; "
    "leave trees, water and roads out with a crop"
)
_WINDOW = 256
_REPEATED = 0.25
"""The steps within a block of repeated pixels, over those between blocks. Compression leaves some."""
_COMBED = 1.25
"""The roughness from row to row, over that among every other row. In any whole picture it is at most about 1."""
_MOSAIC = 0.6
_PLAIN_SLOPE, _FLAT = 0.15, 8
"""The share of the range by which a bright sky outshines the ground, and the counts that are no range at all."""


def hints(frame: Array, config: StreamConfig) -> list[str]:
    """Advice in words. `config` is as it applies to the picture's colour."""
    top, left = (max(side - _WINDOW, 0) // 2 for side in frame.shape)
    with np.errstate(all="ignore"):
        middle = frame[top : top + _WINDOW, left : left + _WINDOW].astype(np.float64)
    if min(middle.shape) < 16 or not (np.abs(middle) < 1e30).all():
        return []
    found = [_of_the_grid(middle, config)]
    if config.polarity == "auto" and frame.dtype == np.uint8 and _sky_is_bright(frame):
        found.append("the sky is brighter than the ground, as in black-hot or daylight video; try polarity=both")
    return [hint for hint in found if hint]


def too_slow(config: StreamConfig, times: float) -> str:
    """The advice for a stream whose frames come so many times as fast as they are processed."""
    repeat = min(math.ceil(config.pixel_repeat * math.sqrt(1.2 * times)), 8)
    return f"shrink the picture with pixel_repeat={repeat}, or set a crop or dim_search=false"


def _of_the_grid(middle: Array, config: StreamConfig) -> str | None:
    repeats = [times for times in range(2, 9) if _repeated(middle, times) and _repeated(middle.T, times)]
    if repeats and config.pixel_repeat == 1:
        return f"the pixels look repeated {repeats[-1]} times each way; try pixel_repeat={repeats[-1]}"
    if _is_mosaic(middle):
        cure = "the pixels look like a colour sensor's Bayer mosaic; try pixel_repeat=2"
        return cure if config.pixel_repeat % 2 else None
    near, far = (np.abs(np.diff(middle[::apart], 3, axis=0)).mean() for apart in (1, 2))
    if not (repeats or config.interlaced) and near > _COMBED * far:
        return "the even and odd rows differ, as two fields do; try interlaced=true"
    return None


def _is_mosaic(image: Array) -> bool:
    """Whether one diagonal of nearly every 2 by 2 block is brighter than the other. Stripes favour neither."""
    blocks = image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2]
    diagonals = blocks[::2, ::2] + blocks[1::2, 1::2] - blocks[::2, 1::2] - blocks[1::2, ::2]
    return bool(abs(np.sign(diagonals).mean()) > _MOSAIC)


def _sky_is_bright(frame: Array) -> bool:
    """White-hot, a sky is dark, and darker upwards. A slight slope counts if the plainest point is dark too."""
    sample = frame[:: len(frame) // 128 + 1, :: frame.shape[1] // 128 + 1].astype(np.float64)
    (low, high), quarter = np.percentile(sample, [1, 99]), len(sample) // 4
    slope = (np.median(sample[:quarter]) - np.median(sample[-quarter:])) / (high - low + _FLAT)
    upper = frame[: len(frame) * 3 // 4].astype(np.int16)
    around = upper[:-8, 4:-4], upper[8:, 4:-4], upper[4:-4, :-8], upper[4:-4, 8:]
    darker = (np.minimum.reduce(around) - upper[4:-4, 4:-4]).max()
    brighter = (upper[4:-4, 4:-4] - np.maximum.reduce(around)).max()
    return bool(slope > (0 if darker > 1.5 * brighter else _PLAIN_SLOPE))


def _repeated(image: Array, times: int) -> bool:
    steps = np.abs(np.diff(image, axis=0)).mean(1)
    by_phase = sorted(steps[phase::times].mean() for phase in range(times))
    return bool(by_phase[-2] < _REPEATED * by_phase[-1])
