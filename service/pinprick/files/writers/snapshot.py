"""A sighting in one picture: its path over the scene, with the target enlarged."""

import base64
import io
from collections.abc import Sequence

from PIL import Image, ImageDraw

from pinprick.arrays import Array
from pinprick.files.writers.png import levels, percentiles
from pinprick_proto.sightings import Sighting

_SIDE = 640
_PATH, _LABEL = (255, 180, 84), (60, 220, 100)
_Rows = Sequence[Sequence[float]]


def scene_jpeg(frame: Array) -> bytes:
    scene = Image.fromarray(levels(frame, *percentiles(frame, 0.2, 99.9)))
    scene.thumbnail((_SIDE, _SIDE))
    return _jpeg(scene, 60)


def snapshot_jpeg(sighting: Sighting, scene: bytes | None) -> bytes:
    """A JPEG. Without a `scene` the path is on grey."""
    return path_over(scene, sighting.shape, [(x, y) for _, x, y in sighting.path], sighting.thumbnail)


def trial_card() -> bytes:
    """For a test alert."""
    return path_over(None, (480, 640), [(120, 360), (300, 260), (520, 140)])


def path_over(
    scene: bytes | None,
    shape: tuple[int, ...],
    path: _Rows,
    thumbnail: str = "",
    boxes: _Rows = (),
    labelled: _Rows = (),
) -> bytes:
    """`boxes` are labels, each with its centre, width and height. `labelled` is their path."""
    height, width = shape
    scale = _SIDE / max(height, width)
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    card = Image.open(io.BytesIO(scene)).convert("RGB").resize(size) if scene else Image.new("RGB", size, (40, 44, 52))
    pen = ImageDraw.Draw(card)

    def placed(rows: _Rows) -> list[tuple[float, float]]:
        return [((row[0] + 0.5) * scale, (row[1] + 0.5) * scale) for row in rows]

    pen.line(placed(labelled), _LABEL, 1)
    for (x, y), (*_, box_width, box_height) in zip(placed(boxes), boxes, strict=True):
        across, down = (side * scale / 2 + 8 for side in (box_width, box_height))
        pen.rectangle((x - across, y - down, x + across, y + down), outline=_LABEL, width=2)
    if path:
        x, y = placed(path)[-1]
        pen.line(placed(path), _PATH, 2)
        pen.ellipse((x - 12, y - 12, x + 12, y + 12), outline=_PATH, width=2)
    if thumbnail:
        inset = Image.open(io.BytesIO(base64.b64decode(thumbnail))).convert("RGB")
        inset = inset.resize((5 * inset.width, 5 * inset.height), Image.Resampling.NEAREST)
        left = 0 if x > size[0] / 2 else size[0] - inset.width  # In the corner that is farthest from the target.
        top = 0 if y > size[1] / 2 else size[1] - inset.height
        card.paste(inset, (left, top))
        pen.rectangle((left, top, left + inset.width - 1, top + inset.height - 1), outline=_PATH, width=2)
    return _jpeg(card, 85)


def _jpeg(image: Image.Image, quality: int) -> bytes:
    file = io.BytesIO()
    image.save(file, "JPEG", quality=quality)
    return file.getvalue()
