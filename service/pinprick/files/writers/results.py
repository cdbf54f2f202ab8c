"""Output folders, and the files that `process` writes."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from pinprick.errors import InputError
from pinprick.files.readers.recording import Recording
from pinprick.files.writers.npy import NpyWriter
from pinprick.files.writers.report import Report
from pinprick.files.writers.report.provenance import Provenance
from pinprick.files.writers.sightings import FILE_COLUMNS, file_row
from pinprick.files.writers.tally import Tally
from pinprick.files.writers.whole import WholeFiles, make_folder
from pinprick_proto import Detection
from pinprick_proto.messages import Kind

if TYPE_CHECKING:
    from pinprick.engine.result import ProcessedFrame
    from pinprick.sightings.collector import Account

RESULT_FILES = (
    "detections.csv",
    "frames.csv",
    "sightings.csv",
    "report.html",
    "whitened.npy",
    "velocity.npy",
    "video.mp4",
)
RECEIPT = "finished.json"
"""Written after those. It says what they were made from."""
_DETECTION_COLUMNS = (
    *("frame", "x", "y", "snr", "amplitude", "cov_xx", "cov_xy", "cov_yy"),
    *("track", "vx", "vy", "azimuth", "elevation"),
    *("sighting", "confidence", "relative_vx", "relative_vy"),
    *("cov_azimuth", "cov_azimuth_elevation", "cov_elevation", "azimuth_rate", "elevation_rate"),
    *("kind_number", "measured_snr"),
)
_FRAME_COLUMNS = (
    *("frame", "state", "detections", "capped", "sensitivity", "repeated"),
    *("scene_shift_x", "scene_shift_y", "weather"),
)
_DECIMALS = {"x": 3, "y": 3, "azimuth": 6, "elevation": 6, "seconds": 6}
_DIGITS = 5


def claim(folder: Path, names: Iterable[str], inputs: Iterable[str | Path], overwrite: bool) -> None:
    """Make `folder` ready for files of these names. Refuses to replace an input, or an earlier result unasked."""
    sources = [Path(source) for source in inputs if Path(source).exists()]
    names = list(names)
    taken = [path for name in names if (path := folder / name).exists()]
    for path in taken:
        if any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input, and would be overwritten; choose another --out")
    if folder.is_dir() and any(name.endswith(".png") for name in names) and any(map(folder.samefile, sources)):
        raise InputError(f"{folder} holds the input's frames, and pictures would mix with them; choose another --out")
    if taken and not overwrite:
        raise InputError(f"{taken[0]} exists; choose another --out, or pass --overwrite")
    make_folder(folder)


def write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """A CSV file. Text that a spreadsheet would run as a formula gets a leading quote."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        names = list(header)
        writer.writerow(names)
        writer.writerows(as_text(names, row) for row in rows)


def as_text(columns: Iterable[str], row: Iterable[Any]) -> list[Any]:
    return [_cell(column, value) for column, value in zip(columns, row, strict=True)]


def _cell(column: str, value: Any) -> Any:
    """A place, an angle or a time has so many decimals, and any other measure so many digits."""
    if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")):
        return f"'{value}"
    if not isinstance(value, float):
        return value
    decimals = _DECIMALS.get(column.removeprefix("start_").removeprefix("end_"))
    return float(f"{value:.{_DIGITS}g}") if decimals is None else round(float(value), decimals)


class ResultWriter(WholeFiles):
    """Writes each result as it comes. The files appear together at the end, and the report last."""

    def __init__(
        self,
        folder: Path,
        recording: Recording,
        arrays: Iterable[str],
        video: bool,
        index: str | None,
        provenance: Provenance,
    ) -> None:
        super().__init__(folder, (RECEIPT, *RESULT_FILES))
        self.tally = Tally()
        self._recording = recording
        self._wanted = list(arrays)
        self._wants_video = video
        self._index = index
        self._provenance = provenance

    def write(self, result: "ProcessedFrame") -> None:
        if not self.tally.frames:
            self._open()
        frame, counts = self.tally.frames, (len(result.detections), int(result.capped))
        scene = *(result.scene_shift or (math.nan, math.nan)), int(result.weather)
        row = [frame, result.state, *counts, result.sensitivity or math.nan, int(result.repeated), *scene]
        self._frames.writerow(as_text(_FRAME_COLUMNS, row))
        self._detections.writerows(as_text(_DETECTION_COLUMNS, [frame, *_cells(found)]) for found in result.detections)
        for name, writer in self._arrays.items():
            writer.append(getattr(result, name))
        if self._movie:
            marks = [(found.x, found.y, found.track) for found in result.detections]
            self._movie.write(result.raw, marks, "" if result.state == "ok" else result.state.replace("_", " "))
        self._report.add_frame(frame, result)
        self.tally.add(result)

    def write_sighting(self, account: "Account") -> None:
        self._sightings.writerow(as_text(FILE_COLUMNS, file_row(account.sighting, self._recording.start)))
        self._report.add_sighting(account)
        if account.sighting.announced:
            self.tally.sightings += 1
        else:
            self.tally.unannounced += 1

    def _open(self) -> None:
        self._detections, self._frames, self._sightings = (csv.writer(self.text(name)) for name in RESULT_FILES[:3])
        self._detections.writerow(_DETECTION_COLUMNS)
        self._frames.writerow(_FRAME_COLUMNS)
        self._sightings.writerow(FILE_COLUMNS)
        self._arrays = {name: NpyWriter(self.binary(f"{name}.npy")) for name in self._wanted}
        self._movie = None
        if self._wants_video:
            from pinprick.files.writers.movie import MovieWriter  # FFmpeg is slow to load.

            self._movie = self.enter_context(MovieWriter(self.binary("video.mp4"), self._recording.fps))
        links = {"All recordings": self._index} if self._index else {}
        links |= {name: name for name in self._names if not name.endswith(".npy")}
        report = Report(self.text("report.html"), self._recording, self.tally, links, self._provenance)
        self._report = self.enter_context(report)


def _cells(found: Detection) -> list[float]:
    """Null is written as nan, so that every cell is a number and `numpy.loadtxt` reads the table."""
    (xx, xy), (_, yy) = found.covariance
    (across, both), (_, up) = found.angular_covariance or ((None, None), (None, None))
    optional = (
        *(found.track, *(found.velocity or (None, None)), found.azimuth, found.elevation),
        *(found.sighting, found.confidence, *(found.relative_velocity or (None, None))),
        *(across, both, up, *(found.angular_velocity or (None, None))),
        get_args(Kind).index(found.kind) if found.kind else None,
        found.measured_snr,
    )
    known = [math.nan if value is None else value for value in optional]
    return [found.x, found.y, found.snr, found.amplitude, xx, xy, yy, *known]
