"""One track's life.

It begins at a peak that no other explains. With enough detections it is *due*, and then it is one of three things:
an earlier track that has come back, a part of another track's body, or something new, which gets a number. It ends
when it has been unseen for too long, or has left the frame.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from pinprick.engine.tracking.kalman import Motion
from pinprick.engine.tracking.sameness import Expected, Peak
from pinprick_proto.messages import Kind

LOST_SECONDS = 4.5
"""For which a thing may be hidden, or dark between flashes, or the detector unable to look."""
TRAVEL = 2.5
"""Pixels that a track must have gone lately to be moving: more than a fixed peak's centre wanders."""
_LEFT = 3.5
"""Pixels on the sensor: more than a bad pixel's peak hops about."""
CLEAR_SNR = 12.0
"""Too strong to be an error of alignment."""
_FLASH_SECONDS = 0.4
"""What shows itself for less at a time is a flashing light."""
_BLINK = 3
"""Pictures that a track may miss and still be in view."""
_LONGEST_FADE = 12
"""Pictures that a track without a number may miss, unless it is a flash."""
_DUE, _DUE_IF_FAINT = 3, 12
"""Detections. What is weak and stays put needs more: a codec's refresh or a glint lasts for a few frames."""
_DUE_EVIDENCE = 6.0
_UNPROVEN = 0.3
"""The chance that a track without a number is anything at all."""
_FAST = 0.3
"""The chance that a new thing is too fast for its next peak to be close by."""
_SHARP_VARIANCE = 9.0
"""Square pixels. An unseen track that knows its place less well waits for a newcomer to show its velocity."""
_LEAST_WANDER = 0.08
"""Square pixels by which the filter expects a real target's centre to move about in it."""
_WEAK = 0.5
"""A peak is weak if its track's usual SNR, or half its height, exceeds it by this share."""
_LEAST_LOOK_VARIANCE = 0.1
_LATELY, _USUALLY = 12, 200
"""Peaks over which its novelty is averaged."""
_FADING = 0.95
"""Of the distance gone, at each peak. It stops small errors of alignment from adding up to motion."""


class Step(NamedTuple):
    """From one look to the next."""

    pictures: int
    seconds: float
    threshold: float
    fastest: float  # The most pixels a picture that can be followed.


@dataclass(slots=True, eq=False)
class Track:
    motion: Motion
    peak: Peak  # The last that it took.
    first: Peak
    last_place: complex  # That peak's, carried along with the scene since.
    strength: float  # The usual SNR.
    height: float
    size: float  # Of its body, in pixels across.
    mean_contrast: float  # Of all its peaks.
    mean_novelty: float
    novelty: float  # Lately.
    slow_share: float = 0.0  # Of its latest peaks.
    look_variance: float = 0.15  # Of the logarithm of the height.
    wander: float = 0.0  # The variance of its places about a smooth path.
    scene: complex = 0j  # The scene's usual velocity around it.
    in_scene: complex = 0j  # Its last peak's place against the scene, from its first.
    gone: complex = 0j  # Across the scene, lately.
    steps: list[complex] = field(default_factory=list)  # Between its last few peaks, if those came in a row.
    evidence: float = 0.0  # The logarithm of the odds that its peaks belong together.
    hits: int = 1  # Peaks taken, however weak.
    detections: int = 0  # Those that reached the threshold.
    returns: int = 0
    pictures_old: int = 0
    pictures_unseen: int = 0
    pictures_undetected: int = 0
    pictures_missing: int = 0  # Since a peak that was surely the thing itself, and not its ghost or noise.
    seconds_unseen: float = 0.0
    seconds_undetected: float = 0.0
    seconds_in_view: float = 0.0  # Since it last came back.
    most_seconds_in_view: float = 0.0
    held_height: float = 0.0  # Its height when it was last a clear mover.
    seconds_since_clear: float = math.inf
    seconds_since_moving: float = math.inf
    has_left: bool = False  # Its first place on the sensor.
    number: int = 0
    host: "Track | None" = None  # The track on whose body it lies.
    tether: float = 0.0  # Pixels from that, within which it stays a part of it.
    confidence: float = 0.0
    kind: Kind = "unknown"

    @classmethod
    def beginning_at(cls, peak: Peak, scene: complex) -> "Track":
        motion = Motion(peak.place, peak.place_variance + _LEAST_WANDER)
        return cls(
            motion,
            peak=peak,
            first=peak,
            last_place=peak.place,
            strength=peak.snr,
            height=peak.height,
            size=peak.size,
            mean_contrast=peak.contrast,
            mean_novelty=peak.novelty,
            novelty=peak.novelty,
            scene=scene,
        )

    @property
    def is_seen(self) -> bool:
        """Whether it has a peak in this picture."""
        return self.pictures_unseen == 0

    @property
    def is_detected(self) -> bool:
        return self.detections > 0 and self.pictures_undetected == 0

    @property
    def is_in_view(self) -> bool:
        return self.pictures_unseen <= _BLINK

    @property
    def is_moving(self) -> bool:
        return abs(self.gone) > TRAVEL

    @property
    def rise(self) -> float:
        """The logarithm of its novelty now over its usual one. Only what keeps growing outruns the long memory."""
        return math.log((self.novelty + 1e-30) / (self.mean_novelty + 1e-30))

    @property
    def is_flashing(self) -> bool:
        return self.most_seconds_in_view < _FLASH_SECONDS and self.strength >= CLEAR_SNR

    @property
    def takes_peaks(self) -> bool:
        """A flash is over before it has shown its velocity, so it cannot be waited for."""
        return self.is_in_view or self.is_flashing or self.motion.place_variance < _SHARP_VARIANCE

    def is_due(self, threshold: float) -> bool:
        if self.number or not self.is_detected or self.evidence < _DUE_EVIDENCE:
            return False
        plain = self.is_moving or self.strength > 1.5 * threshold
        return self.detections >= (_DUE if plain else _DUE_IF_FAINT)

    def is_over(self) -> bool:
        """By time alone. Without a number, it is awaited about as long as it was seen, unless it is a flash."""
        if self.number:
            return self.seconds_undetected > LOST_SECONDS and self.pictures_undetected > _BLINK
        if self.is_flashing:
            return self.seconds_unseen > LOST_SECONDS and not self.is_in_view
        return self.pictures_unseen >= min(2 * self.hits - 1, _LONGEST_FADE)

    def move_on(self, scene: complex, step: Step) -> None:
        """`scene` is the scene's velocity around it."""
        self.motion.predict(scene * step.pictures, step.pictures)
        self.last_place += scene * step.pictures
        # The camera's own velocity is averaged, or the published one would carry every jerk.
        self.scene += (scene - self.scene) * max(1 / self.hits, 0.3)
        self.pictures_old += step.pictures
        self.pictures_unseen += step.pictures
        self.pictures_undetected += step.pictures
        self.pictures_missing += step.pictures
        self.seconds_unseen += step.seconds
        self.seconds_undetected += step.seconds
        self.seconds_since_clear += step.seconds
        self.seconds_since_moving += step.seconds

    def shift(self, by: complex) -> None:
        """The scene has moved by this much more than was thought."""
        self.motion.place += by
        self.last_place += by

    def expectation(self, step: Step) -> Expected:
        """Of the next peak. All lengths of a gap are alike on a logarithmic scale."""
        motion, gap = self.motion, max(self.pictures_unseen - step.pictures, 0) + 1
        newborn = self.hits == 1 and gap == 1
        return Expected(
            motion.place,
            motion.place_variance + max(self.wander, _LEAST_WANDER),
            motion.course,
            motion.speed_variance + motion.course_variance,
            self.height,
            self.look_variance + _LEAST_LOOK_VARIANCE,
            self.size,
            self.last_place,
            (1.0 if self.number else _UNPROVEN) / gap,
            _FAST if newborn else 0.0,
            step.fastest * step.pictures,
        )

    def as_newcomer(self) -> Peak:
        motion = self.motion
        return self.first._replace(
            place=motion.place,
            place_variance=motion.place_variance,
            velocity=motion.velocity,
            speed_variance=motion.speed_variance,
            height=self.height,
            size=self.size,
        )

    def take(self, peak: Peak, cost: float, step: Step) -> None:
        """A peak that is far weaker than usual steers little. It may be noise, or a ghost that a codec has left."""
        way = peak.place - self.last_place
        self.height = math.copysign(self.height, peak.height)
        shortfall = max(min(self.strength, 2 * step.threshold) / peak.snr, self.height / peak.height / 2)
        weakness = min(max(shortfall - 1, 0.0), 3.0)
        self.motion.correct(peak.place, peak.place_variance + max(self.wander, _LEAST_WANDER) + weakness**2)
        if weakness < _WEAK:
            self.pictures_missing = 0
        self._measure_wander(way, in_a_row=self.pictures_unseen == 1)
        self.evidence -= cost
        self.hits += 1
        rate = 0.3 if weakness < _WEAK else 0.1
        self.strength += rate * (peak.snr - self.strength)
        self.mean_contrast += (peak.contrast - self.mean_contrast) / self.hits
        self.mean_novelty += (peak.novelty - self.mean_novelty) / min(self.hits, _USUALLY)
        self.novelty += (peak.novelty - self.novelty) / min(self.hits, _LATELY)
        self.slow_share += (float(peak.is_slow) - self.slow_share) / _LATELY
        self.look_variance += 0.15 * (math.log(peak.height / self.height) ** 2 - self.look_variance)
        self.height += rate * (peak.height - self.height)
        if peak.size:
            self.size += (peak.size - self.size) * (0.3 if self.size else 1.0)
        self._arrive(peak, way, came_back=self.pictures_unseen > step.pictures + _BLINK)

    def count_detection(self) -> None:
        self.detections += 1
        self.pictures_undetected = 0
        self.seconds_undetected = 0.0

    def resume(self, young: "Track", jumped: bool) -> None:
        """`young` has turned out to be this thing. A jump of the mount is no travel."""
        way = self.motion.course * self.pictures_unseen if jumped else young.peak.place - self.last_place
        self.motion = young.motion
        self.height = young.height
        self.steps = []
        self.hits += young.hits
        self.detections += young.detections - 1
        self.count_detection()
        self.pictures_missing = 0
        self._arrive(young.peak, way, came_back=young.host is not self)
        self.seconds_in_view += young.seconds_in_view

    def _arrive(self, peak: Peak, way: complex, came_back: bool) -> None:
        if came_back:
            self.returns += 1
            self.seconds_in_view = 0.0
        else:
            self.seconds_in_view += self.seconds_unseen
            self.most_seconds_in_view = max(self.most_seconds_in_view, self.seconds_in_view)
        self.gone = _FADING * self.gone + way
        if self.is_moving:
            self.seconds_since_moving = 0.0
        self.in_scene += way
        self.has_left |= abs(peak.place - self.first.place) > _LEFT and peak.height * self.first.height > 0
        self.peak = peak
        self.last_place = peak.place
        self.pictures_unseen = 0
        self.seconds_unseen = 0.0

    def _measure_wander(self, way: complex, in_a_row: bool) -> None:
        """By the third difference of its places, which a steady turn leaves alone. That has 20 times the variance."""
        self.steps = [*self.steps[-2:], way] if in_a_row else []
        if len(self.steps) == 3:
            earliest, middle, latest = self.steps
            variance = abs(latest - 2 * middle + earliest) ** 2 / 40
            self.wander += (variance - self.wander) * max(1 / (self.hits - 2), 0.1)
