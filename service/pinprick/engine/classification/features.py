"""What the classifier remembers of a track, and is told of it.

Every feature is a ratio, a length in pixels or a count, so none depends on the camera's units. All of them fade, so a
track that has lasted for hours looks like one that has lasted for a minute.
"""

import math

from pinprick.engine.kernels.compiler import stage
from pinprick.engine.kernels.records import Record, dtype_of
from pinprick.engine.kernels.vectors import length, squared
from pinprick.engine.tracking.track import rise

_BRIEF, _SOME, _LONG, _LONGEST = 0.4, 1.6, 6.5, 30.0
"""Seconds over which places and contrasts are averaged."""
_NOW, _USUAL = 3, 24
"""Peaks over which the present place, and the habits, are averaged."""


class TrackFeatures:
    """Those that come from a track's own past. Motion is against the scene, unless it says otherwise."""

    detections: float
    duty: float  # The mean logarithm of the pictures from one measurement to the next.
    returns: float  # From out of view.
    score_a_hit: float
    measured_snr: float  # Its mean logarithm.
    by_path: float  # The share of its measurements that rested on track-before-detect.
    moved_briefly: float  # Pixels from its mean position over `_BRIEF`.
    moved: float  # Over `_SOME`.
    moved_long: float
    moved_longest: float
    moved_on_sensor: float
    moved_over_scene: float  # Against the distance that the scene has moved.
    sticks_to_sensor: float  # 1 if it cancels the scene's motion, as a defect or a followed target does.
    pan_over_speed: float
    pan_jerk: float  # The usual change in the scene's velocity from one picture to the next, as by a hand.
    speed: float
    steadiness: float  # Its usual velocity, over the deviation about that.
    straightness: float
    burstiness: float  # The mean square of its steps, over their mean squared. It is high if it hops between specks.
    jitter: float  # The deviation of its steps from its pace.
    moved_over_jitter: float
    jitter_over_speed: float
    long_growth: float  # The logarithm of its contrast now over that of the last seconds.
    longest_growth: float  # Likewise of the last half minute.
    rise: float  # As `track.rise`.
    slow_share: float  # Of its measurements that only the slow background shows.
    flicker: float


class _State:
    """The running means behind a track's features."""

    serial: int  # The track's. With another, the state is that of an earlier track in its slot.
    seconds: float  # When the last peak came.
    pictures_old: int  # The track's age then.
    scene_position: complex
    on_sensor: complex
    seen: int  # Peaks.
    evaluations: int
    evaluated: int  # The classifier's turn at the last.
    now: complex
    usual_on_sensor: complex
    usual_scene: complex
    brief_position: complex
    some_position: complex
    long_position: complex
    longest_position: complex
    brief_contrast: float
    some_contrast: float
    long_contrast: float
    longest_contrast: float
    jerk: complex  # By how much its last step differed from its pace.
    pace: complex
    slow_pace: complex
    way: float  # The mean length of a step.
    way_squared: float
    shake: float
    along_pan: float
    pan: float  # Squared.
    last_pan: complex
    pan_jerk: float
    duty: float
    measured_snr: float
    by_path: float
    flicker: float


STATE = dtype_of(_State)


@stage
def observe(state: Record, track: Record, seconds: float) -> None:
    """Take in a track's last peak. A state of zeros begins with it."""
    pictures, waited = 1, 0.0
    state.seen += 1
    if state.serial:
        pictures, waited = max(track.pictures_old - state.pictures_old, 1), seconds - state.seconds
        step, usual = track.scene_position - state.scene_position, state.brief_contrast
        _take_step(state, step, track.measured_position - state.on_sensor - step, pictures)
        flicker = abs(track.contrast - usual) / (track.contrast + usual + 1e-30)
        state.flicker += (flicker - state.flicker) * max(1 / (state.seen - 1), 1 / _USUAL)
    else:  # What it showed before its first detection, too weakly, tells whether it has grown.
        state.brief_contrast = state.some_contrast = state.long_contrast = state.longest_contrast = track.mean_contrast
    rate = max(1 / state.seen, 1 / _USUAL)
    state.duty += rate * (math.log(pictures) - state.duty)
    state.measured_snr += rate * (math.log(1 + track.measured_snr) - state.measured_snr)
    state.by_path += rate * ((1.0 if track.snr > 1.5 * track.measured_snr else 0.0) - state.by_path)
    state.serial = track.serial
    state.seconds = seconds
    state.pictures_old = track.pictures_old
    state.scene_position = track.scene_position
    state.on_sensor = track.measured_position
    _average(state, track, waited)


@stage
def _rate(waited: float, span: float, count: int) -> float:
    """Of a mean over `span` seconds that has `count` values so far."""
    return max(min(waited / span, 0.5), 1 / count)


@stage
def _average(state: Record, track: Record, waited: float) -> None:
    position, contrast, some = state.scene_position, track.contrast, _rate(waited, _SOME, state.seen)
    state.now += max(max(1 / state.seen, 1 / _NOW), min(waited / _BRIEF, 1.0)) * (position - state.now)
    state.brief_position += _rate(waited, _BRIEF, state.seen) * (position - state.brief_position)
    state.some_position += some * (position - state.some_position)
    state.long_position += _rate(waited, _LONG, state.seen) * (position - state.long_position)
    state.longest_position += _rate(waited, _LONGEST, state.seen) * (position - state.longest_position)
    state.usual_on_sensor += some * (state.on_sensor - state.usual_on_sensor)
    state.usual_scene += some * (state.on_sensor - position - state.usual_scene)
    state.brief_contrast += _rate(waited, _BRIEF, track.hits) * (contrast - state.brief_contrast)
    state.some_contrast += _rate(waited, _SOME, track.hits) * (contrast - state.some_contrast)
    state.long_contrast += _rate(waited, _LONG, track.hits) * (contrast - state.long_contrast)
    state.longest_contrast += _rate(waited, _LONGEST, track.hits) * (contrast - state.longest_contrast)


@stage
def _take_step(state: Record, step: complex, carried: complex, pictures: int) -> None:
    """Since the last peak it has gone `step` across the scene, and the scene has `carried` it."""
    velocity, pan, rate, pan_jerk = step * (1 / pictures), carried * (1 / pictures), 1.0, 0.0
    if state.seen > 2:
        rate, pan_jerk = min(max(1 / (state.seen - 1), pictures / 40), 0.5), length(pan - state.last_pan)
        state.jerk = velocity - state.pace
        innovation = min(squared(state.jerk) * pictures, 25.0 + squared(state.pace))
        state.shake += max(1 / (state.seen - 2), 1 / _USUAL) * (innovation - state.shake)
    state.pace += min(max(rate, pictures / 8), 1.0) * (velocity - state.pace)
    state.slow_pace += rate * (velocity - state.slow_pace)
    state.way += rate * (length(velocity) - state.way)
    state.way_squared += rate * (squared(velocity) - state.way_squared)
    state.pan_jerk += rate * (pan_jerk - state.pan_jerk)
    state.last_pan = pan
    state.along_pan += rate * (velocity.real * pan.real + velocity.imag * pan.imag - state.along_pan)
    state.pan += rate * (squared(pan) - state.pan)


@stage
def drift(state: Record) -> complex:
    return state.now - state.long_position


@stage
def describe(state: Record, track: Record, out: Record) -> None:
    """Write the `TrackFeatures`."""
    jitter, speed = math.sqrt(state.shake) + 0.005, length(state.slow_pace)
    out.detections = min(track.detections, 150)
    out.duty = state.duty
    out.returns = min(track.returns, 6)
    out.score_a_hit = track.score / track.hits
    out.measured_snr = state.measured_snr
    out.by_path = state.by_path
    out.moved_briefly = length(state.now - state.brief_position)
    out.moved = length(state.now - state.some_position)
    out.moved_long = length(drift(state))
    out.moved_longest = length(state.now - state.longest_position)
    out.moved_on_sensor = length(state.on_sensor - state.usual_on_sensor)
    out.moved_over_scene = out.moved / (length(state.on_sensor - state.scene_position - state.usual_scene) + 0.05)
    out.sticks_to_sensor = -state.along_pan / (state.pan + 0.002)
    out.pan_over_speed = math.sqrt(state.pan) / (speed + 0.01)
    out.pan_jerk = state.pan_jerk
    out.speed = speed
    out.steadiness = length(track.course) / math.sqrt(track.course_variance + 1e-6)
    out.straightness = speed / (state.way + 1e-6)
    out.burstiness = state.way_squared / (state.way * state.way + 1e-9)
    out.jitter = jitter
    out.moved_over_jitter = out.moved_long / jitter
    out.jitter_over_speed = jitter / (speed + 0.01)
    out.long_growth = math.log((state.brief_contrast + 1e-30) / (state.long_contrast + 1e-30))
    out.longest_growth = math.log((state.some_contrast + 1e-30) / (state.longest_contrast + 1e-30))
    out.rise = rise(track)
    out.slow_share = track.slow_share
    out.flicker = state.flicker
