"""What the history holds, and what alerts say."""

from typing import Literal

from pydantic import BaseModel, Field

from pinprick_proto.messages import Aircraft, Kind

Verdict = Literal["real", "false"]
Reason = Literal[
    "low_confidence",
    "weather",
    "disarmed",
    "outside_hours",
    "too_brief",
    "quiet_zone",
    "alerts_a_minute",
    "quiet_kind",
    "familiar",
]


class Sighting(BaseModel):
    """One object, under its track's number. Places are in the full sensor frame, and times are its frames'."""

    id: int
    stream: str
    run: str = ""
    track: int
    ongoing: bool = Field(False, description="Whether its track is still followed.")
    start_ns: int
    end_ns: int = Field(description="Of its last detection so far.")
    first_seq: int
    last_seq: int
    detections: int
    peak_snr: float
    amplitude: float = Field(description="At the peak SNR, in the input's units.")
    speed: float = Field(description="The mean on the sensor, in pixels a frame.")
    shape: tuple[int, int] = Field(description="Rows and columns of the frame.")
    path: list[tuple[int, float, float]] = Field(description="seq, x and y of up to 129 of its detections.")
    start_bearing: tuple[float, float] | None = Field(None, description="Azimuth and elevation, in degrees.")
    end_bearing: tuple[float, float] | None = None
    thumbnail: str = Field("", description="A base64 PNG: the raw frame, beside the whitened ones summed on the path.")
    clip: str | None = Field(None, description="The name of its clip, while that is kept.")
    confidence: float | None = Field(None, description="The highest that its tracks have had. Null from before 0.2.0.")
    size: float | None = Field(None, description="The most pixels across that it has been. Null likewise.")
    announced: bool = Field(True, description="Whether it has reached `min_confidence`, within the stream's rules.")
    announced_seq: int | None = Field(None, description="The frame at which it did.")
    reason: Reason | None = Field(None, description="Why it has had no alert. Null if it has had one.")
    verdict: Verdict | None = Field(None, description="What an operator has called it.")
    kept: bool = Field(False, description="Whether an operator has saved it and its clip from being aged out.")
    clip_cut: bool = Field(False, description="Whether its clip stops before its end.")
    kind: Kind = Field("unknown", description="What it last seemed to be, or what an operator has called it.")
    kind_corrected: bool = Field(False, description="Whether an operator gave its kind.")
    aircraft: Aircraft | None = Field(None, description="Null unless a transponder accounts for it.")
    resembles: list[int] = Field([], description="While it is `familiar`, the ids of the nearest false sightings.")


class SightingPage(BaseModel):
    sightings: list[Sighting] = Field(description="Newest first.")
    next: str | None = Field(None, description="Pass it as `after` for the next page. Null on the last.")


class Outage(BaseModel):
    """A period in which a stream could not look, by the service's clock."""

    id: int
    stream: str
    state: str = Field(description="The stream's, or `waiting` before any frame, or `stopped` with the service.")
    start_ns: int
    end_ns: int | None = Field(None, description="Null while it lasts.")


class OutagePage(BaseModel):
    outages: list[Outage] = Field(description="Newest first.")
    next: str | None = None


Event = Literal[
    "sighting_started",
    "sighting_ended",
    "sightings_suppressed",
    "stream_blind",
    "stream_recovered",
    "weather",
    "test",
]


class Alert(BaseModel):
    """The body of a webhook's POST, and of an MQTT message."""

    v: Literal[1] = 1
    event: Event
    stream: str
    time_ns: int = Field(description="When the service raised it.")
    sighting: Sighting | None = None
    state: str | None = Field(None, description="Why the stream could not look.")
    suppressed: int | None = Field(None, description="Sightings that got no alerts of their own.")
    text: str = Field("", description="A sentence for people.")
    url: str | None = Field(None, description="Its page in the console. Null without `public_url`.")


class Delivery(BaseModel):
    """What came of a test alert."""

    destination: str
    delivered: bool
    answer: str
