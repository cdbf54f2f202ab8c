"""The settings of one stream. The file, REST, the console's form and the docs all derive from these."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_serializer, field_validator, model_validator

from pinprick.config.explain import Checked, fold_keys, in_words, refuse
from pinprick.config.hours import Hours, TimeZone
from pinprick.config.presets import BLOCK_SHAPES, MEMORY, OF_A_WINDOW, BlockShape, PresetName
from pinprick.errors import FrameError, SettingsError

MAX_ADAPTIVE_DELAY = 3
MIN_SIDE = 16
"""The smallest frame that `adaptive` takes, in pixels each way."""
LUCAS_KANADE_FRAMES = 5
_THRESHOLD, _PAPER_THRESHOLD = 9.5, 6.5
"""The paper's filters ring around a target, into its own noise estimate, so its SNR stays lower."""
WIDEST = {"pinhole": 170, "fisheye": 360}
"""Degrees of `field_of_view`."""
_BLOCK_BYTES_PER_PIXEL = 512
_PAPER_OPTIONS = ("velocity_estimator", "taper", "refine_velocity", "to_edges")

Coordinate = Annotated[int, Field(ge=0, le=65535, strict=True)]
Corner = Annotated[float, Field(ge=-1, le=65536, strict=True)]
Polygon = Annotated[list[tuple[Corner, Corner]], Field(min_length=3, max_length=64)]
Taper = Literal["none", "slepian", "cosine"]
Polarity = Literal["auto", "bright", "dark", "both"]


def _setting(group: str, default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, json_schema_extra={"group": group}, **limits)


def _table(meaning: str, low: int, high: int) -> Any:
    return _setting("Paper's filter", None, f"{meaning} Null: the preset's.", ge=low, le=high)


class Region(Checked):
    """A rectangle of pixels in the full sensor frame."""

    x: Coordinate
    y: Coordinate
    width: Annotated[Coordinate, Field(ge=1)]
    height: Annotated[Coordinate, Field(ge=1)]


class StreamConfig(Checked):
    """How one stream is processed."""

    preset: PresetName = _setting("Filter", "adaptive", "The filter.")
    delay: int | None = _setting(
        "Filter",
        None,
        "Later frames that a result waits for: 0 to 3 for adaptive (null: 0). For the paper's filters, "
        "from the newest frame to the newest synthesis frame (null: the middle of the window).",
        ge=0,
        le=63,
    )

    threshold: float = _setting(
        "Detection",
        _THRESHOLD,
        f"The least SNR of a detection. The paper's presets default to {_PAPER_THRESHOLD}.",
        gt=0,
        le=1e6,
    )
    polarity: Polarity = _setting(
        "Detection", "auto", "Targets brighter or darker than their background. Auto: bright in grey, both in colour."
    )
    psf_sigma: float = _setting(
        "Detection", 0.9, "Standard deviation of the point-spread function, in pixels.", ge=0.3, le=1.5
    )
    dim_search: bool | None = _setting(
        "Detection", None, "Add up evidence along paths and against a long memory. Null: on for adaptive alone."
    )
    tracking: bool = _setting(
        "Detection", True, "Follow detections as tracks. If false there are no tracks, sightings or alerts of them."
    )
    max_detections: int = _setting(
        "Detection",
        100,
        "Most detections a frame. Those of tracks that look real are kept, and then the strongest.",
        ge=1,
        le=10000,
    )
    ignore: list[Region] = _setting("Detection", [], "Regions that give no detections.", max_length=256)
    ignore_polygons: list[Polygon] = _setting(
        "Detection", [], "More such regions, each a list of corners [x, y].", max_length=64
    )

    min_confidence: float = _setting(
        "Sightings", 0.95, "A sighting is announced when its confidence reaches this. 0 announces all.", ge=0, le=1
    )
    armed: bool = _setting("Sightings", True, "Announce sightings. If false they are only kept.")
    hours: list[Hours] = _setting(
        "Sightings", [], 'Announce only at these times of day, such as ["22:00-06:00"]. Empty: always.', max_length=24
    )
    time_zone: TimeZone = _setting("Sightings", "UTC", "Of `hours`, and of times in alerts, such as Europe/Oslo.")
    min_seconds: float = _setting("Sightings", 0, "Announce only what has lasted this long.", ge=0, le=3600)
    quiet_kinds: list[Literal["bird", "craft", "known_aircraft"]] = _setting(
        "Sightings", [], 'Kinds that are kept but not announced, such as ["bird", "known_aircraft"].', max_length=8
    )
    quiet_zones: list[Polygon] = _setting(
        "Sightings", [], "Where a sighting is kept but not announced. Each is a list of corners [x, y].", max_length=64
    )
    learn_from_verdicts: bool = _setting(
        "Sightings", False, "Keep, but do not announce, what goes where and as the sightings marked false did."
    )
    clips: bool = _setting("Sightings", False, "Keep the raw frames of each announced sighting, and of near misses.")
    clip_frames_before: int = _setting("Sightings", 96, "Frames in a clip before its track began.", ge=8, le=2000)

    field_of_view: float | None = _setting(
        "Pointing",
        None,
        "Degrees across the whole frame's width. Null: no bearings, unless frames bring one.",
        gt=0,
        le=WIDEST["fisheye"],
    )
    lens: Literal["pinhole", "fisheye"] = _setting(
        "Pointing", "pinhole", "A pinhole sees up to 170 degrees across. A fisheye is equidistant."
    )
    distortion: list[Annotated[float, Field(ge=-2, le=2)]] = _setting(
        "Pointing", [], "The lens's radial terms, as `pinprick aim` gives them.", max_length=2
    )
    optical_centre: tuple[Corner, Corner] | None = _setting(
        "Pointing", None, "The [x, y] through which the lens's axis passes. Null: the frame's middle."
    )
    azimuth: float = _setting(
        "Pointing", 0, "Of a fixed camera's axis, in degrees clockwise from north.", ge=-360, le=360
    )
    elevation: float = _setting("Pointing", 0, "Of its axis, in degrees above the horizon.", ge=-90, le=90)
    roll: float = _setting("Pointing", 0, "Degrees that the camera is turned clockwise, from behind.", ge=-180, le=180)
    pointing_error: float = _setting(
        "Pointing", 0, "Standard deviation of the aim, in degrees. It is a bias, the same in each frame.", ge=0, le=90
    )
    pointing_lag: float = _setting(
        "Pointing", 0, "Frames by which a mount's readings trail the picture. Results wait that long.", ge=0, le=60
    )
    latitude: float | None = _setting("Pointing", None, "Of the camera's site, in degrees north.", ge=-90, le=90)
    longitude: float | None = _setting("Pointing", None, "Of its site, in degrees east.", ge=-180, le=180)
    altitude: float | None = _setting(
        "Pointing", None, "Of its site, in metres above the WGS 84 ellipsoid.", gt=-1e5, lt=1e5
    )

    crop: Region | None = _setting("Sensor", None, "The part of the frame to process. Null: all of it.")
    mask: list[tuple[Coordinate, Coordinate]] = _setting(
        "Sensor", [], "Known bad pixels, each [x, y], filled from their neighbours.", max_length=50000
    )
    learn_mask: bool | None = _setting("Sensor", None, "Learn stuck and blinking pixels. Null: on for adaptive alone.")
    max_masked_fraction: float = _setting(
        "Sensor", 0.03, "Largest share of the pixels that the learned mask may hold.", ge=0, le=0.1
    )
    destripe: bool | None = _setting("Sensor", None, "Take off row and column stripes. Null: on for adaptive alone.")
    learn_pattern: bool = _setting("Sensor", True, "Learn the fixed pattern while the scene moves. For adaptive alone.")
    scene_map: bool | None = _setting(
        "Sensor",
        None,
        "Leave out overlays, bars, telemetry, black corners, lost bands and dead lines. Null: on for adaptive alone.",
    )
    interlaced: bool = _setting("Sensor", False, "The even and odd rows were taken at different times.")
    pixel_repeat: int = _setting(
        "Sensor", 1, "Shrink a large or enlarged picture this many times each way.", ge=1, le=8
    )

    analysis_size: int | None = _table("Side of the analysis block in pixels (M_xy).", 4, 64)
    analysis_frames: int | None = _table("Frames in the analysis block (M_z); 1 for a 2-D filter.", 1, 64)
    synthesis_size: int | None = _table("Side of the synthesis block in pixels (M'_xy).", 1, 64)
    synthesis_frames: int | None = _table("Frames in the synthesis block (M'_z).", 1, 64)
    band: int | None = _table("Highest wave number of the background, in cycles a block (B_xy).", 1, 31)
    temporal_band: int | None = _setting(
        "Paper's filter", None, "Highest temporal bin (B_z). Null: all of them.", ge=0, le=32
    )
    velocity_steps: int | None = _table("Grid steps on each side of zero velocity (L'_xy).", 0, 32)
    velocity_divisions: int | None = _table("Grid steps to one pixel a frame (L'_z).", 1, 32)
    memory: float | None = _setting(
        "Paper's filter",
        None,
        f"For 3d-iir alone, in frames: the newest counts for 1 / memory of the background. Null: {MEMORY}.",
        ge=1,
        le=256,
    )
    velocity_estimator: Literal["correlation", "lucas-kanade"] = _setting(
        "Paper's filter", "correlation", "Where a block's velocity comes from."
    )
    taper: Taper = _setting("Paper's filter", "none", "Window that weights the fit of the background.")
    refine_velocity: bool = _setting("Paper's filter", False, "Interpolate velocity between grid points.")
    to_edges: bool = _setting("Paper's filter", False, "Predict out to the frame's edge.")

    @field_validator("preset", "polarity", "lens", "velocity_estimator", "taper", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("hours", "quiet_kinds", mode="before")
    @classmethod
    def _with_commas(cls, value: Any) -> Any:
        """As people type a list."""
        return (
            [part.strip().lower() for part in re.split("[,;]", value) if part.strip()]
            if isinstance(value, str)
            else value
        )

    @field_serializer("pointing_lag")
    def _whole_if_it_is(self, lag: float):  # type: ignore[no-untyped-def]  # A type would split the API's schema.
        """It was a whole number in earlier releases."""
        return int(lag) if lag == int(lag) else lag

    @model_validator(mode="before")
    @classmethod
    def _presets_threshold(cls, given: Any) -> Any:
        given = fold_keys(given, cls.model_fields)
        if isinstance(given, dict) and cls._any_case(given.get("preset", "adaptive")) != "adaptive":
            return {"threshold": _PAPER_THRESHOLD} | given
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.preset == "3d-iir":
            self._check_recursive()
        elif self.memory is not None:
            refuse("memory", f"applies to 3d-iir only, not to {self.preset}")
        if self.preset == "adaptive":
            self._check_adaptive()
        else:
            self._check_blocks()
        self._check_pointing()
        if self.crop and min(self.crop.width, self.crop.height) < self.min_side():
            refuse("crop", f"width and height must be at least {self.min_side()} for this filter")
        return self

    def _check_pointing(self) -> None:
        if (self.field_of_view or 0) > WIDEST[self.lens]:
            refuse("field_of_view", f"must be at most {WIDEST[self.lens]}, unless lens is fisheye")
        k1, k2, *_ = (*self.distortion, 0, 0)
        if any(1 + 3 * k1 * (step / 20) ** 2 + 5 * k2 * (step / 20) ** 4 <= 0 for step in range(23)):
            refuse("distortion", "would fold the picture back on itself")
        if (self.latitude is None) != (self.longitude is None):
            refuse("latitude", "and longitude must be set together")

    def _check_adaptive(self) -> None:
        for name in (*BlockShape._fields, *_PAPER_OPTIONS):
            if getattr(self, name) != StreamConfig.model_fields[name].default:
                refuse(name, "applies to the paper's presets only, not to adaptive")
        if (self.delay or 0) > MAX_ADAPTIVE_DELAY:
            refuse("delay", f"must be 0 to {MAX_ADAPTIVE_DELAY} for adaptive")

    def _check_recursive(self) -> None:
        for name in OF_A_WINDOW:
            if getattr(self, name) != StreamConfig.model_fields[name].default:
                refuse(name, "needs a window of frames, and 3d-iir has a fading memory instead")
        if self.delay:
            refuse("delay", "must be 0 for 3d-iir")

    def _check_blocks(self) -> None:
        shape = self.block_shape()
        size, frames = shape.analysis_size, shape.analysis_frames
        ranges = {
            "band": (1, (size - 2) // 2, f"analysis_size {size}"),
            "temporal_band": (0, frames // 2, f"analysis_frames {frames}"),
            "synthesis_size": (1, size, f"analysis_size {size}"),
            "synthesis_frames": (1, frames, f"analysis_frames {frames}"),
            "velocity_steps": (
                0,
                (size * shape.velocity_divisions - 1) // 2,
                f"analysis_size {size} and velocity_divisions {shape.velocity_divisions}",
            ),
        }
        for name, (low, high, reason) in ranges.items():
            if not low <= getattr(shape, name) <= high:
                refuse(name, f"must be {low} to {high} with {reason}, not {getattr(shape, name)}")
        if (size - shape.synthesis_size) % 2:
            parity = "odd" if size % 2 else "even"
            refuse("synthesis_size", f"must be {parity}, up to {size}, to sit in the middle of the block")
        if self.frames_of_delay() > frames - shape.synthesis_frames:
            refuse("delay", f"must be 0 to {frames - shape.synthesis_frames} with these frame counts")
        if self.velocity_estimator == "lucas-kanade" and frames < LUCAS_KANADE_FRAMES:
            refuse("analysis_frames", f"must be {LUCAS_KANADE_FRAMES} to 64 for lucas-kanade")
        if self._block_bytes() > _BLOCK_BYTES_PER_PIXEL:
            refuse(
                "synthesis_size",
                f"this filter needs {self._block_bytes()} bytes a pixel and the range is up to "
                f"{_BLOCK_BYTES_PER_PIXEL}; raise synthesis_size, or lower band or analysis_frames",
            )

    def block_shape(self) -> BlockShape:
        """Table 1's parameters in force: the preset's, unless set here."""
        given = {name: getattr(self, name) for name in BlockShape._fields if getattr(self, name) is not None}
        shape = BLOCK_SHAPES[self.preset]._replace(**given)
        if self.temporal_band is None:
            shape = shape._replace(temporal_band=shape.analysis_frames // 2)
        return shape

    def parameters(self) -> dict[str, float]:
        """The numbers that shape the filter, by the names of their settings."""
        if self.preset == "adaptive":
            return {}
        shape = self.block_shape()._asdict()
        if self.preset != "3d-iir":
            return shape
        return {name: shape[name] for name in shape if name not in OF_A_WINDOW} | {"memory": self.frames_of_memory()}

    def frames_of_memory(self) -> float:
        return self.memory or MEMORY

    def frames_of_delay(self) -> int:
        if self.delay is not None or self.preset == "adaptive":
            return self.delay or 0
        shape = self.block_shape()
        return (shape.analysis_frames - shape.synthesis_frames) // 2

    def min_side(self) -> int:
        return self.pixel_repeat * (MIN_SIDE if self.preset == "adaptive" else self.block_shape().analysis_size)

    def window(self, shape: tuple[int, ...]) -> tuple[slice, slice]:
        """The rows and columns to process in a frame of `shape`. Raises `FrameError` if they are too few."""
        x, y, width, height = self.crop.model_dump().values() if self.crop else (0, 0, *shape[::-1])
        width, height = max(min(width, shape[1] - x), 0), max(min(height, shape[0] - y), 0)
        right, bottom = (end - end % self.pixel_repeat for end in (x + width, y + height))
        x, y = (start + -start % self.pixel_repeat for start in (x, y))  # Only whole blocks of repeated pixels.
        width, height = max(right - x, 0), max(bottom - y, 0)
        if min(width, height) < self.min_side():
            what = f"the crop leaves {width}x{height} of a" if self.crop else "too small: a"
            raise FrameError(
                f"{what} {shape[1]}x{shape[0]} frame; {self.preset} needs at least {self.min_side()} px each way"
            )
        return slice(y, y + height), slice(x, x + width)

    def _block_bytes(self) -> int:
        """About what one of the paper's filters holds for each pixel. It bounds which of them may be asked for."""
        shape = self.block_shape()
        kept = 4 if self.preset == "3d-iir" else max(shape.analysis_frames, 2)
        spectra = kept * (2 * shape.band + 1) ** 2 // shape.synthesis_size**2
        return 4 * (spectra + shape.analysis_frames + 10)

    def conditions(self, switch: bool | None) -> bool:
        """Whether a conditioning switch is on, with null read as the preset's choice."""
        return self.preset == "adaptive" if switch is None else switch

    def signs(self) -> tuple[int, ...]:
        """Of the targets that are sought in a grey picture."""
        return {"dark": (-1,), "both": (1, -1)}.get(self.polarity, (1,))

    def for_picture(self, in_colour: bool) -> "StreamConfig":
        """These settings as they apply to the luma of a picture in colour, or to a grey one."""
        return self.model_copy(update={"polarity": "both"}) if in_colour and self.polarity == "auto" else self

    def learns_pattern(self) -> bool:
        return self.learn_pattern and self.preset == "adaptive"

    def whitens_like(self, other: "StreamConfig") -> bool:
        """Whether a change to `other` can keep the filter's history."""
        restarting = {*names_in("Filter", "Paper's filter"), "crop", "interlaced", "pixel_repeat", "learn_pattern"}
        same_stripes = self.conditions(self.destripe) == other.conditions(other.destripe)
        return same_stripes and restarting.isdisjoint(self.differences(other))

    def scores_like(self, other: "StreamConfig") -> bool:
        """Whether a change to `other` can keep the dim search's history."""
        return (self.signs(), self.psf_sigma) == (other.signs(), other.psf_sigma)

    def differences(self, other: "StreamConfig") -> list[str]:
        """The names of the settings that differ."""
        return [name for name in StreamConfig.model_fields if getattr(self, name) != getattr(other, name)]

    def patched(self, changes: Mapping[str, Any]) -> "StreamConfig":
        """These settings with `changes` merged in. Null restores a default; a new preset resets the filter."""
        changes = fold_keys(changes, StreamConfig.model_fields)
        kept = self.model_dump()
        if self.threshold == StreamConfig(preset=self.preset).threshold:
            del kept["threshold"]  # So that it follows the preset.
        if "preset" in changes and self._any_case(changes["preset"] or "adaptive") != self.preset:
            kept = {name: kept[name] for name in kept.keys() - names_in("Filter", "Paper's filter")}
        for name, change in changes.items():
            if isinstance(change, Mapping) and isinstance(kept.get(name), dict):
                changes[name] = kept[name] | {str(key).lower(): value for key, value in change.items()}
        merged = {name: value for name, value in {**kept, **changes}.items() if value is not None}
        return StreamConfig.model_validate(merged)


def names_in(*groups: str) -> list[str]:
    """The settings of some groups."""
    wanted = [{"group": group} for group in groups]
    return [name for name, field in StreamConfig.model_fields.items() if field.json_schema_extra in wanted]


def stream_config(changes: Mapping[str, Any], base: StreamConfig | None = None) -> StreamConfig:
    """`changes` on top of `base` or the defaults. Raises `SettingsError`."""
    try:
        return (base or StreamConfig()).patched(changes)
    except ValidationError as error:
        raise SettingsError(in_words(error)) from None
