"""What other settings would have done to sightings that are stored."""

from collections.abc import Iterable

import numpy as np
from pydantic import BaseModel, Field

from pinprick.config.stream import StreamConfig
from pinprick.engine.regions import ignored, in_polygons
from pinprick.sightings.familiarity import Familiarity, Hold, Site, Traced, points_of
from pinprick.sightings.rules import is_confident

_BY_THESE_RULES = ("low_confidence", "weather", "quiet_zone", "familiar")


class Forecast(BaseModel):
    """Of `min_confidence`, the zones and `learn_from_verdicts`, on the stored paths. No other setting counts."""

    alerts: int = Field(0, description="The announced sightings that were tried.")
    fewer: int = Field(0, description="Of those, how many the change would have held back.")
    fewer_real: int = Field(0, description="Of those, how many are marked real.")
    more: int = Field(0, description="Sightings that were held back, and would have been announced.")
    since_ns: int | None = Field(None, description="The start of the oldest that was tried. Null if none was.")


def forecast(sightings: Iterable[Traced], before: StreamConfig, after: StreamConfig, learned: Familiarity) -> Forecast:
    """A sighting is judged by all verdicts but its own."""
    result = Forecast()
    for sighting in sightings:
        if not sighting.announced and sighting.reason not in _BY_THESE_RULES:
            continue
        result.since_ns = min(sighting.start_ns, sighting.start_ns if result.since_ns is None else result.since_ns)
        result.alerts += sighting.announced
        would_be = delay_of(sighting, after, learned) is not None
        # What the present settings would already change is not this change's doing.
        if would_be == sighting.announced or would_be == (delay_of(sighting, before, learned) is not None):
            continue
        if would_be:
            result.more += 1
        else:
            result.fewer += 1
            result.fewer_real += sighting.verdict == "real"
    return result


def delay_of(sighting: Traced, config: StreamConfig, learned: Familiarity) -> float | None:
    """Seconds from when it was confident until it would be announced, or None if it never would."""
    if sighting.confidence is not None and not is_confident(config, sighting.confidence):
        return None
    confident_seq = sighting.confident_seq or sighting.announced_seq or 0
    first = next((index for index, (seq, _, _) in enumerate(sighting.path) if seq >= confident_seq), 0)
    places, points = np.array([(x, y) for _, x, y in sighting.path]), points_of(sighting)
    is_quiet = in_polygons(places, config.quiet_zones) | ignored(places, config)
    is_quiet[:first] = True
    site = _site(sighting, learned) if config.learn_from_verdicts else None
    ahead = points[min(4, len(points) - 1)]
    hold = Hold(points[0], (ahead.place - points[0].place) / (ahead.seconds or 1))
    for point, is_held in zip(points, is_quiet.tolist(), strict=True):
        hold.trail.append(point)
        if not (is_held or (site and hold.holds(site))):
            return point.seconds - points[first].seconds
    return None


def _site(sighting: Traced, learned: Familiarity) -> Site | None:
    """One that was stored without its viewpoint is taken to have that of the newest verdict."""
    viewpoint = sighting.viewpoint or next((one.viewpoint for one in learned.examples if one.viewpoint), None)
    return Site(learned, viewpoint._replace(shape=sighting.shape), sighting.id) if viewpoint else None
