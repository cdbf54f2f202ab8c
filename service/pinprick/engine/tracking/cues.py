"""What the judge is told of a track: how it has moved, what it looks like, and what else is about.

Every cue is a ratio, a length in pixels or a count, so none depends on the camera's units. All of them fade, so a
track that has lasted for hours looks like one that has lasted for some seconds.
"""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.engine.detection.peaks import HEIGHT, OWN_SNR, SCALE, SNR, XX, YY, X, Y
from pinprick.engine.kernels.cells import flow_at
from pinprick.engine.kernels.compiler import large_stage, stage
from pinprick.engine.tracking import crowd
from pinprick.engine.tracking.bodies import RING, Body, Planes, Room, pixel, ring_median, sample, spoke, summit
from pinprick.engine.tracking.kalman import Record
from pinprick.engine.tracking.track import CONFIRMED, length, place

_MOTION = (
    *("detections", "duty", "moved_briefly", "moved", "moved_long", "moved_on_sensor", "scene_moved"),
    *("moved_over_scene", "kept_away", "speed", "straightness", "persistence", "jitter", "moved_over_jitter"),
    *("jitter_over_scatter", "sticks_to_sensor", "falling", "returns", "return_miss", "drag"),
)
_LIGHT = ("own_snr", "by_path", "wide", "growth", "long_growth", "steady_growth", "flicker", "lit")
_LOOK = (
    *("size", "closed", "fill", "steepness", "sharpness", "change", "novelty", "border"),
    *("highest_near", "highest", "highest_far", "rough_near", "rough", "rough_far", "texture", "stir_near", "stir"),
)
_TRAVEL = ("moves", "left_behind", "vacated", "last_vacated")
_COMPANY = ("neighbours", "alike", "rigid", "still_ones", "passed_near", "passed_alike", "flashes", "over_alike")
NAMES = _MOTION + _LIGHT + _LOOK + _TRAVEL + _COMPANY
CUES = np.dtype([(name, np.float32) for name in NAMES])
_SPANS = (3.0, 12.0, 48.0, 200.0)
"""Pictures over which places and heights are averaged."""
_AROUND = 3 * RING
DOSSIER = np.dtype(
    [(name, np.int64) for name in ("serial", "seen", "looks", "looked", "waited", "age")]
    + [(name, np.float64) for name in ("way", "shake", "scatter", "excursion", "along", "pan", "log_height", "odds")]
    + [(name, np.complex128) for name in ("at", "carried", "in_scene", "scene", "pace", "slow_pace")]
    + [(name, np.complex128) for name in ("on_sensor", "slow_on_sensor", "slow_scene")]
    + [("means", np.complex128, len(_SPANS)), ("heights", np.float64, len(_SPANS))]
    # Where it was when its surroundings were last noted, and what was there.
    + [("anchor", np.complex128), ("anchor_offset", np.complex128), ("anchor_radius", np.float64)]
    + [("anchor_height", np.float64), ("around", np.float64, _AROUND)]
    + [("taught", np.int64)]
)
"""The running sums behind a track's cues."""


@stage
def _scene_around(scene: Floats, spot: complex, size: float) -> complex:
    """The scene's velocity, from four places clear of the body: the mean of the middle two on each axis."""
    total = 0j
    low_x = low_y = np.inf
    high_x = high_y = -np.inf
    for number in range(2, RING, RING // 4):
        there = spot + (20 + size) * spoke(number)
        x, y = flow_at(scene, there.real, there.imag)
        total += complex(x, y)
        low_x, low_y, high_x, high_y = min(low_x, x), min(low_y, y), max(high_x, x), max(high_y, y)
    return (total - complex(low_x + high_x, low_y + high_y)) / 2


@stage
def carry(track: Record, dossier: Record, scene: Floats, elapsed: int) -> None:
    """Move what a dossier remembers along with the scene. Call it for every frame."""
    moving = _scene_around(scene, place(track), track.size)
    track.scene += (moving - track.scene) * max(1 / (dossier.age + 1), 0.3)
    dossier.carried += moving * elapsed
    dossier.anchor += moving * elapsed + track.jump
    dossier.at += track.jump
    dossier.waited += elapsed
    dossier.age += elapsed


@stage
def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


@stage
def _rate(dossier: Record, span: float) -> float:
    return min(max(1 / dossier.seen, dossier.waited / span), 1.0)


@stage
def observe(dossier: Record, cues: Record, peak: Array) -> None:
    """Take a detection into the running sums."""
    spot, log_height = complex(peak[X], peak[Y]), np.log(abs(peak[HEIGHT]) + 1e-30)
    dossier.seen += 1
    rate = max(1 / dossier.seen, 1 / 24)
    if dossier.seen > 1:
        _take_step(dossier, cues, spot - dossier.at - dossier.carried)
        dossier.on_sensor += spot - dossier.at
        cues.flicker += rate * (abs(log_height - dossier.log_height) - cues.flicker)
        cues.steady_growth += rate * (np.sign(log_height - dossier.heights[1]) - cues.steady_growth)
    for i in range(len(_SPANS)):
        dossier.means[i] += _rate(dossier, _SPANS[i]) * (dossier.in_scene - dossier.means[i])
        dossier.heights[i] += max(1 / dossier.seen, 1 / _SPANS[i]) * (log_height - dossier.heights[i])
    dossier.slow_on_sensor += _rate(dossier, _SPANS[2]) * (dossier.on_sensor - dossier.slow_on_sensor)
    dossier.slow_scene += _rate(dossier, _SPANS[2]) * (dossier.scene - dossier.slow_scene)
    dossier.excursion = max(0.995 * dossier.excursion, length(dossier.means[0] - dossier.means[3]))
    dossier.scatter += rate * (min(peak[XX] + peak[YY], 2.0) - dossier.scatter)
    cues.duty += rate * (np.log(max(dossier.waited, 1)) - cues.duty)
    cues.own_snr += rate * (np.log1p(peak[OWN_SNR]) - cues.own_snr)
    cues.by_path += rate * ((1.0 if peak[SNR] > 1.5 * peak[OWN_SNR] else 0.0) - cues.by_path)
    cues.wide += rate * (peak[SCALE] - 1 - cues.wide)
    dossier.at = spot
    dossier.log_height = log_height
    dossier.carried = 0
    dossier.waited = 0


@stage
def _take_step(dossier: Record, cues: Record, step: complex) -> None:
    """`step` is against the scene, since the last detection."""
    time = max(dossier.waited, 1)
    rate = min(max(1 / (dossier.seen - 1), time / 40), 0.5 if dossier.seen > 2 else 1.0)
    if dossier.seen > 2:
        surprise = min(length(step - dossier.pace * time) ** 2 / time, 25.0)
        dossier.shake += max(1 / (dossier.seen - 2), 1 / 24) * (surprise - dossier.shake)
        agreement = _dot(dossier.pace, dossier.slow_pace) / (length(dossier.pace) * length(dossier.slow_pace) + 1e-9)
        cues.persistence += rate * (agreement - cues.persistence)
    dossier.pace += min(max(rate, time / 8), 1.0) * (step / time - dossier.pace)
    dossier.slow_pace += rate * (step / time - dossier.slow_pace)
    dossier.way += rate * (length(step) / time - dossier.way)
    dossier.along += rate * (_dot(step, dossier.carried) / time**2 - dossier.along)
    dossier.pan += rate * (length(dossier.carried) ** 2 / time**2 - dossier.pan)
    dossier.in_scene += step
    dossier.scene += dossier.carried


@stage
def describe_motion(track: Record, dossier: Record, cues: Record) -> None:
    now, jitter = dossier.means[0], np.sqrt(dossier.shake) + 0.005
    cues.detections = min(dossier.seen, 150)
    cues.moved_briefly = length(now - dossier.means[1])
    cues.moved = length(now - dossier.means[2])
    cues.moved_long = length(now - dossier.means[3])
    cues.moved_on_sensor = length(dossier.on_sensor - dossier.slow_on_sensor)
    cues.scene_moved = length(dossier.scene - dossier.slow_scene)
    cues.moved_over_scene = cues.moved / (cues.scene_moved + 0.05)
    cues.kept_away = cues.moved_long / (dossier.excursion + 0.05)
    cues.speed = length(dossier.slow_pace)
    cues.straightness = cues.speed / (dossier.way + 1e-6)
    cues.jitter = jitter
    cues.moved_over_jitter = cues.moved_long / jitter
    cues.jitter_over_scatter = jitter / np.sqrt(dossier.scatter + 1e-4)
    cues.sticks_to_sensor = -dossier.along / (dossier.pan + 0.002)
    cues.falling = dossier.slow_pace.imag / (cues.speed + 0.3)
    cues.returns = min(track.returns, 6)
    cues.return_miss = track.return_miss
    cues.drag = length(track.flow - track.scene) / (cues.speed + 0.05)
    cues.growth = dossier.heights[0] - dossier.heights[2]
    cues.long_growth = dossier.heights[1] - dossier.heights[3]
    cues.lit = min(track.lit, 60)


@large_stage
def _ring_shape(planes: Planes, spot: complex, radius: float, sign: int, ring: Array) -> tuple[float, float]:
    """How far a ring's highest sample stands over its middle one, and its mean bend."""
    middle, highest, bend, count = ring_median(planes.image, planes, spot, radius, sign, ring), 0.0, 0.0, 0
    for i in range(RING):
        curve = abs(ring[i] - (ring[(i + 1) % RING] + ring[(i + RING - 1) % RING]) / 2)
        if ring[i] - middle > highest:
            highest = ring[i] - middle
        if not np.isnan(curve):
            bend += curve
            count += 1
    return highest, bend / max(count, 1)


@large_stage
def _stir(planes: Planes, spot: complex, radius: float) -> float:
    """The mean size of the prediction error on a ring."""
    total, count = 0.0, 0
    for i in range(RING):
        value = abs(pixel(planes.error, planes, spot + radius * spoke(i)))
        if not np.isnan(value):
            total += value
            count += 1
    return total / max(count, 1)


@stage
def _mix(usual: float, value: float, rate: float) -> float:
    return usual + rate * (min(max(value, -9.0), 9.0) - usual) if np.isfinite(value) else usual


@stage
def describe_look(
    track: Record, dossier: Record, cues: Record, body: Body, planes: Planes, noise: float, room: Room
) -> None:
    """`noise` is about a pixel's."""
    sign, rate, contrast = 1 if track.height > 0 else -1, max(1 / dossier.looks, 1 / 12), body.contrast
    row, column, top = summit(planes, dossier.at, sign)
    spot, beside = complex(column, row), 0.0
    for away in (1 + 0j, 1j, -1 + 0j, -1j):
        beside += sign * pixel(planes.image, planes, spot + away) / 4
    cues.size = _mix(cues.size, np.log(2 * max(body.reach.real, body.reach.imag, 0.5)), rate)
    cues.closed = _mix(cues.closed, 1.0 if body.closed else 0.0, rate)
    cues.fill = _mix(cues.fill, body.area / (4 * max(body.reach.real, body.reach.imag, 0.5) ** 2), rate)
    cues.steepness = _mix(cues.steepness, body.steepness, rate)
    cues.sharpness = _mix(cues.sharpness, min((top - beside) / contrast, 2.0), rate)
    cues.change = _mix(cues.change, min(sign * pixel(planes.error, planes, spot) / contrast, 2.0), rate)
    novelty = pixel(planes.novelty, planes, dossier.at) / track.height if len(planes.novelty) else -1.0
    cues.novelty = _mix(cues.novelty, min(novelty, 2.0), rate)
    cues.border = min(spot.real, spot.imag, planes.width - spot.real, planes.height - spot.imag, 20.0)
    middle, radius = (body.middle, max(body.reach.real, body.reach.imag)) if body.closed else (spot, 1.5)
    near = _ring_shape(planes, middle, 1.2 * radius + 2.5, sign, room.ring)
    between = _ring_shape(planes, middle, 1.4 * radius + 7, sign, room.ring)
    far = _ring_shape(planes, middle, 1.6 * radius + 17, sign, room.ring)
    cues.highest_near = _mix(cues.highest_near, np.log(near[0] / contrast + 0.01), rate)
    cues.highest = _mix(cues.highest, np.log(between[0] / contrast + 0.01), rate)
    cues.highest_far = _mix(cues.highest_far, np.log(far[0] / contrast + 0.01), rate)
    cues.rough_near = _mix(cues.rough_near, np.log(near[1] / contrast + 0.003), rate)
    cues.rough = _mix(cues.rough, np.log(between[1] / contrast + 0.003), rate)
    cues.rough_far = _mix(cues.rough_far, np.log(far[1] / contrast + 0.003), rate)
    cues.texture = _mix(cues.texture, np.log(between[1] / noise + 0.1), rate)
    cues.stir_near = _mix(cues.stir_near, np.log(_stir(planes, middle, 1.4 * radius + 5) / noise + 0.1), rate)
    cues.stir = _mix(cues.stir, np.log(_stir(planes, middle, 1.6 * radius + 13) / noise + 0.1), rate)
    _compare_surroundings(dossier, cues, middle - spot if radius > 3 else 0j, radius, planes, sign, noise, room)


@stage
def _around(spot: complex, radius: float, number: int) -> complex:
    """A place on one of three rings, clear of a body and of where it will be at the next comparison."""
    return spot + (1.3 * radius + 5.5 + number // RING * (3.5 + 0.2 * radius)) * spoke(number % RING)


@large_stage
def _mismatch(dossier: Record, planes: Planes, spot: complex) -> float:
    """The mean size of the difference between the remembered surroundings and those of a place, level aside."""
    mean = size = 0.0
    for turn in range(2):
        total, count = 0.0, 0
        for i in range(_AROUND):
            miss = sample(planes.image, planes, _around(spot, dossier.anchor_radius, i)) - dossier.around[i] - mean
            if not np.isnan(miss):
                total += abs(miss) if turn else miss
                count += 1
        mean, size = total / max(count, 1), total / count
    return size


@stage
def _height_at(planes: Planes, spot: complex, radius: float, sign: int, room: Room) -> float:
    background = ring_median(planes.image, planes, spot, 1.4 * radius + 5, sign, room.ring)
    return sign * sample(planes.image, planes, spot) - background


@stage
def _compare_surroundings(
    dossier: Record, cues: Record, offset: complex, radius: float, planes: Planes, sign: int, noise: float, room: Room
) -> None:
    """Once a track has moved off its anchor: did its surroundings stay behind, and is its old place empty?"""
    if dossier.anchor_radius:
        if length(dossier.at - dossier.anchor) < 1.5 + dossier.anchor_radius:
            return
        cues.moves = min(cues.moves + 1, 12)
        rate = max(1 / cues.moves, 1 / 6)
        with_it = _mismatch(dossier, planes, dossier.at + dossier.anchor_offset) + 0.3 * noise
        with_the_scene = _mismatch(dossier, planes, dossier.anchor + dossier.anchor_offset) + 0.3 * noise
        cues.left_behind = _mix(cues.left_behind, np.log(with_it / with_the_scene), rate)
        left = _height_at(planes, dossier.anchor, dossier.anchor_radius, sign, room) / dossier.anchor_height
        cues.last_vacated = _mix(cues.last_vacated, min(max(1 - left, -1.0), 2.0), 1.0)
        cues.vacated = _mix(cues.vacated, cues.last_vacated, rate)
    dossier.anchor = dossier.at
    dossier.anchor_offset = offset
    dossier.anchor_radius = radius
    dossier.anchor_height = max(_height_at(planes, dossier.at, radius, sign, room), noise)
    for i in range(_AROUND):
        dossier.around[i] = sample(planes.image, planes, _around(dossier.at + offset, radius, i))


@stage
def describe_company(tracks: Array, dossiers: Array, row: int, cues: Record, passers: Array, time: int) -> None:
    track, pace = tracks[row], dossiers[row].slow_pace
    neighbours = alike = rigid = still = passed_near = passed_alike = flashes = 0
    drift, heights = dossiers[row].means[0] - dossiers[row].means[3], 0.0
    for i, other in enumerate(tracks):
        if other.state != CONFIRMED or other.sighting == track.sighting or i == row:
            continue
        other_drift = dossiers[i].means[0] - dossiers[i].means[3]
        difference = length(dossiers[i].slow_pace - pace) / (length(pace) + 1e-9)
        if length(pace) < 0.1:  # Too slow to be told over a few pictures.
            difference = length(other_drift - drift) / (length(drift) + 1e-9)
        neighbours += 1 if length(place(other) - place(track)) < 32 + track.size else 0
        still += 1 if length(other_drift) < 1.5 else 0
        rigid += 1 if difference < 0.12 else 0
        if difference < 0.6:
            alike += 1
            heights += np.log(abs(other.height / track.height))
    for passer in passers:
        if not crowd.is_recent(passer, time):
            continue
        passed_near += 1 if length(passer.place - place(track)) < 32 + track.size else 0
        flashes += 1 if passer.detected <= 4 else 0
        if passer.detected > 4 and length(passer.course - pace) < 0.6 * length(pace):
            passed_alike += 1
            heights += np.log(abs(passer.height / track.height))
    cues.neighbours = neighbours
    cues.alike = alike - rigid
    cues.rigid = rigid
    cues.still_ones = still
    cues.passed_near = passed_near
    cues.passed_alike = passed_alike
    cues.flashes = flashes
    cues.over_alike = -heights / (alike + passed_alike + 1)
