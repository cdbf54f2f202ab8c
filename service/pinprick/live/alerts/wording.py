"""An alert's sentence and link."""

from pinprick.config.hours import local_time
from pinprick.files.writers.sightings import heading
from pinprick_proto.sightings import Alert, Sighting

_WAYS = ("up", "up and right", "right", "down and right", "down", "down and left", "left", "up and left")
_CAUSES = {
    "waiting": "no frame has come from its camera",
    "stale": "its camera has fallen silent",
    "blank": "its picture is blank",
    "frozen": "its picture is frozen",
    "obscured": "its view has lost its detail, as if the lens were covered or misted",
}


def worded(alert: Alert, time_zone: str, public_url: str | None) -> Alert:
    page = f"review?sighting={alert.sighting.id}" if alert.sighting else f"review?stream={alert.stream}"
    url = f"{public_url.rstrip('/')}/{'review' if alert.event == 'test' else page}" if public_url else None
    return alert.model_copy(update={"text": _sentence(alert, time_zone), "url": url})


def _sentence(alert: Alert, time_zone: str) -> str:
    camera, sighting = f"Camera {alert.stream}", alert.sighting
    if sighting and alert.event == "sighting_ended":
        return f"{camera} has lost sight of it after {_span(sighting)}: last seen {_where(sighting)}.{_kind(sighting)}"
    if sighting:
        when = local_time(sighting.start_ns, time_zone).strftime("%H:%M:%S %Z on %Y-%m-%d")
        seen = f"{camera} saw something at {when}, {_where(sighting)}, {_way(sighting)}."
        return f"{seen} Seen for {_span(sighting)}{_size(sighting)}.{_kind(sighting)}"
    return {
        "stream_blind": f"{camera} cannot see: {_CAUSES.get(alert.state or '', alert.state)}.",
        "stream_recovered": f"{camera} can see again.",
        "sightings_suppressed": f"{camera} saw {alert.suppressed} more in a minute, which got no alerts of their own.",
        "weather": f"{camera} is full of snow, rain, insects or glints. It goes on announcing what differs from them.",
        "test": "This is a test alert from Pinprick.",
    }[alert.event]


def _span(sighting: Sighting) -> str:
    seconds = (sighting.end_ns - sighting.start_ns) / 1e9
    return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"


def _size(sighting: Sighting) -> str:
    return f", {sighting.size:.0f} px across" if sighting.size else ""


def _kind(sighting: Sighting) -> str:
    if aircraft := sighting.aircraft:
        return f" It is the known aircraft {aircraft.callsign or aircraft.icao}, {aircraft.range / 1000:.1f} km away."
    return "" if sighting.kind == "unknown" else f" It looks like a {sighting.kind}."


def _where(sighting: Sighting) -> str:
    (_, x, y), (height, width) = sighting.path[-1], sighting.shape
    row = ("top", "", "bottom")[min(max(int(3 * y / height), 0), 2)]
    column = ("left", "", "right")[min(max(int(3 * x / width), 0), 2)]
    place = f"at the {f'{row} {column}'.strip() or 'centre'} of the picture"
    if sighting.end_bearing is None:
        return place
    return f"{place} (bearing {sighting.end_bearing[0]:.1f}°, elevation {sighting.end_bearing[1]:.1f}°)"


def _way(sighting: Sighting) -> str:
    way = heading(sighting)
    return "nearly still in it" if way is None else f"moving {_WAYS[round(way / 45) % 8]}"
