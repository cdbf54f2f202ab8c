"""What the HTTP interface says of a stream."""

from pydantic import BaseModel, Field


class StreamStatus(BaseModel):
    """One stream's live state. Received = processed + dropped + rejected + waiting, always."""

    name: str
    state: str = Field(description="That of the newest result, or `waiting` before it, or `stale`.")
    preset: str
    config_revision: int
    configured: bool = Field(description="Whether it has settings of its own, and so never expires.")
    run: str = ""
    shape: list[int] | None = Field(
        None, min_length=2, max_length=2, description="Rows and columns of the newest frame."
    )
    dtype: str | None = None
    frames_received: int = 0
    frames_processed: int = Field(0, description="Taken through the pipeline.")
    frames_dropped: int = Field(0, description="Pushed out of a full queue, or lost to an error.")
    frames_rejected: int = Field(0, description="Malformed, over a limit, repeated or out of order.")
    frames_waiting: int = Field(0, description="In the queue or being processed.")
    frames_missed: int = Field(0, description="Numbers that the camera skipped: lost before they got here.")
    detections: int = Field(0, description="Published so far.")
    frames_per_second: float = Field(0, description="Processed, over the last few seconds.")
    delay_seconds: float = Field(0, description="From a frame's arrival to the end of its processing.")
    masked_pixels: int = Field(0, description="In the operator's and the learned mask.")
    faults: dict[str, int] = Field({}, description="How often each kind of camera fault was seen.")
    last_error: str | None = Field(None, description="Why the last rejected or failed frame was lost.")
