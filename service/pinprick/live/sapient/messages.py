"""The content of each message that the bridge sends, by the standard's own names."""

import math
import secrets
import time
from typing import Any, NamedTuple

from pinprick.config.site import Site
from pinprick_proto import Detection, Pointing, __version__

Content = dict[str, Any]
STATUS_SECONDS = 2.0
_MODE = "Default"
_DEGREES, _TRUE_NORTH = "RANGE_BEARING_COORDINATE_SYSTEM_DEGREES_M", "RANGE_BEARING_DATUM_TRUE"
_LATITUDE_LONGITUDE, _ELLIPSOID = "LOCATION_COORDINATE_SYSTEM_LAT_LNG_DEG_M", "LOCATION_DATUM_WGS84_E"
_BEARINGS = {"coordinate_system": _DEGREES, "datum": _TRUE_NORTH}
_AIR_VEHICLE, _ANIMAL, _BIRD = {"type": "Air vehicle"}, {"type": "Animal"}, {"type": "Bird", "level": 1}
_CLASSES: dict[str | None, Content] = {
    "bird": _ANIMAL | {"sub_class": [_BIRD]},
    "craft": _AIR_VEHICLE,
    "known_aircraft": _AIR_VEHICLE,
}
_UNKNOWN = {"type": "Unknown"}
_OF_AN_AIRCRAFT = ("icao", "callsign")
_BASE_32 = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"


class Condition(NamedTuple):
    """Of the stream."""

    blind: str | None = "waiting"  # Why it cannot look, if it cannot.
    degraded: bool = False
    pointing: Pointing | None = None
    aspect: float | None = None  # The frame's height over its width.


def new_ulid() -> str:
    number = time.time_ns() // 10**6 << 80 | secrets.randbits(80)
    return "".join(_BASE_32[number >> shift & 31] for shift in range(125, -1, -5))


def registration(stream: str) -> Content:
    bearings = {"range_bearing_units": _DEGREES, "range_bearing_datum": _TRUE_NORTH}
    places = {"location_units": _LATITUDE_LONGITUDE, "location_datum": _ELLIPSOID}
    reported = [
        {"category": "STATUS_REPORT_CATEGORY_STATUS", "type": kind, "on_change": True}
        for kind in ("NotDetecting", "Clutter")
    ]
    classes = {"class_definition": [_CLASSES["bird"], _AIR_VEHICLE, _UNKNOWN]}
    details = [
        {"category": "DETECTION_REPORT_CATEGORY_OBJECT", "type": name, "units": "text"} for name in _OF_AN_AIRCRAFT
    ]
    mode = {
        "mode_name": _MODE,
        "mode_type": "MODE_TYPE_PERMANENT",
        "mode_description": "Point targets in infrared video, by bearing alone",
        "settle_time": _seconds(1),
        "tracking_type": "TRACKING_TYPE_TRACK",
        "detection_definition": [
            {"location_type": bearings, "detection_class_definition": [classes], "detection_report": details}
        ],
        # The standard asks for these even of a sensor that takes no tasks.
        "task": {
            "concurrent_tasks": 0,
            "region_definition": {"region_type": ["REGION_TYPE_AREA_OF_INTEREST"], "region_area": [bearings]},
        },
    }
    return {
        "registration": {
            "node_definition": [{"node_type": "NODE_TYPE_CAMERA"}],
            "icd_version": "BSI Flex 335 v2.0",
            "name": f"Pinprick {stream}",
            "short_name": stream,
            "capabilities": [{"category": "Camera", "type": "Band", "value": "Infrared"}],
            "status_definition": {
                "status_interval": _seconds(STATUS_SECONDS),
                "location_definition": places,
                "field_of_view_definition": bearings,
                "status_report": reported,
            },
            "mode_definition": [mode],
            "config_data": [{"manufacturer": "Pinprick", "model": "Pinprick", "software_version": __version__}],
        }
    }


def status(site: Site, condition: Condition, changed: bool, leaving: bool = False) -> Content:
    system, notes = "SYSTEM_OK", []
    if condition.blind:
        system, notes = "SYSTEM_ERROR", [_note("ERROR", "NOT_DETECTING", condition.blind)]
    elif condition.degraded:
        system, notes = "SYSTEM_WARNING", [_note("WARNING", "CLUTTER", "it sees far worse than usual")]
    place = {"x": site.longitude, "y": site.latitude, "z": site.metres}
    return {
        "status_report": {
            "report_id": new_ulid(),
            "system": "SYSTEM_GOODBYE" if leaving else system,
            "info": "INFO_NEW" if changed else "INFO_UNCHANGED",
            "mode": _MODE,
            "node_location": place | {"coordinate_system": _LATITUDE_LONGITUDE, "datum": _ELLIPSOID},
            "field_of_view": _cone(condition.pointing, condition.aspect) if condition.pointing else None,
            "status": notes,
        }
    }


def detection(found: Detection, object_id: str) -> Content:
    """Errors are standard deviations."""
    assert found.angular_covariance
    (across, _), (_, up) = found.angular_covariance
    errors = {"azimuth_error": math.sqrt(across), "elevation_error": math.sqrt(up)}
    aircraft = found.aircraft.model_dump(exclude_none=True) if found.aircraft else {}
    bearing = {"azimuth": found.azimuth, "elevation": found.elevation, "range": aircraft.get("range")}
    return {
        "detection_report": {
            "report_id": new_ulid(),
            "object_id": object_id,
            "range_bearing": bearing | errors | _BEARINGS,
            "detection_confidence": found.confidence,
            "classification": [_CLASSES.get(found.kind, _UNKNOWN)],
            "object_info": [{"type": name, "value": aircraft[name]} for name in _OF_AN_AIRCRAFT if name in aircraft],
        }
    }


def refusal(task_id: str) -> Content:
    reason = ["This sensor takes no tasks. It is set through Pinprick's own console."]
    return {"task_ack": {"task_id": task_id, "task_status": "TASK_STATUS_REJECTED", "reason": reason}}


def _seconds(value: float) -> Content:
    return {"units": "TIME_UNITS_SECONDS", "value": value}


def _note(level: str, kind: str, words: str) -> Content:
    return {"status_level": f"STATUS_LEVEL_{level}_STATUS", "status_type": f"STATUS_TYPE_{kind}", "status_value": words}


def _cone(pointing: Pointing, aspect: float | None) -> Content:
    """The upright one that holds the frame, however that is rolled."""
    across = up = 180.0  # For a fisheye whose field is too wide for a message.
    if pointing.field_of_view:
        width = math.tan(math.radians(pointing.field_of_view) / 2)
        height, roll = width * (aspect or 1.0), math.radians(pointing.roll or 0.0)
        upright, sideways = abs(math.cos(roll)), abs(math.sin(roll))
        across = 2 * math.degrees(math.atan(upright * width + sideways * height))
        up = 2 * math.degrees(math.atan(upright * height + sideways * width))
    extents = {"horizontal_extent": across, "vertical_extent": up if aspect else None}
    return {"range_bearing": {"azimuth": pointing.azimuth, "elevation": pointing.elevation, **extents, **_BEARINGS}}
