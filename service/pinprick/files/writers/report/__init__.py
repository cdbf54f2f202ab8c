"""Self-contained web pages of what `process` and `evaluate` found."""

import base64
import heapq
import html
import json
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

from pinprick.arrays import Array
from pinprick.files.readers.recording import Recording
from pinprick.files.writers.png import percentiles, picture, strip, thumbnail
from pinprick.files.writers.report.provenance import Provenance, footer
from pinprick.files.writers.sightings import later
from pinprick.files.writers.tally import Tally, hours, in_all

if TYPE_CHECKING:
    from pinprick.engine.result import ProcessedFrame
    from pinprick.sightings.collector import Account

_HERE = Path(__file__).parent
_MOST_UNANNOUNCED = 60
"""Only the likeliest of those are shown, which keeps the page small."""


class Report(ExitStack):
    """Keeps what it is given in a temporary file, so that memory stays level, and writes the page on exit."""

    def __init__(
        self, page: IO[str], recording: Recording, tally: Tally, links: Mapping[str, str], provenance: Provenance
    ) -> None:
        super().__init__()
        self._page = page
        self._links = links
        self._provenance = provenance
        self._recording = recording
        self._tally = tally
        self._entries = self.enter_context(tempfile.TemporaryFile("w+", encoding="ascii", dir=Path(page.name).parent))  # noqa: SIM115
        self._unannounced: list[tuple[float, int, Account]] = []  # A heap.
        self._state = ""
        self._scene: tuple[float, int, Array] | None = None  # The frame with the most confident detection.
        self.callback(self._write)

    def add_frame(self, frame: int, result: "ProcessedFrame") -> None:
        if result.state != self._state:
            self._state = result.state
            self._note({"frame": frame, "state": result.state})
        merit = max((found.confidence or 0 for found in result.detections), default=0) + (result.state == "ok")
        if self._scene is None or merit > self._scene[0]:
            self._scene = merit, frame, result.raw

    def add_sighting(self, account: "Account") -> None:
        if account.sighting.announced:
            self._show(account)
            return
        heapq.heappush(self._unannounced, (account.sighting.confidence or 0, -account.sighting.track, account))
        if len(self._unannounced) > _MOST_UNANNOUNCED:
            heapq.heappop(self._unannounced)

    def _show(self, account: "Account") -> None:
        pictures = {"thumbnail": thumbnail(account), "strip": strip(account)}
        shown = [glimpse.seq for glimpse in account.glimpses]
        self._note(account.sighting.model_dump() | pictures | {"shown": shown, "time": self._time_of(account)})

    def _time_of(self, account: "Account") -> str | None:
        """Of day, in the run's time zone."""
        start = self._recording.start
        return f"{later(start, account.sighting.start_ns / 1e9):%H:%M:%S %Z on %Y-%m-%d}" if start else None

    def _note(self, entry: dict[str, Any]) -> None:
        self._entries.write(_script_safe(entry) + ",\n")

    def _write(self) -> None:
        if self._scene is None:
            return
        _, frame, raw = self._scene
        for *_, account in self._unannounced:
            self._show(account)
        tally = self._tally
        run = {
            "name": self._recording.name,
            "frames": tally.frames,
            "unannounced": tally.unannounced,
            "links": dict(self._links),
            "summary": f"{tally.summary()}. {self._times()} {tally.reach() or ''}",
            "warnings": [text for text in (tally.fault, tally.warning(), *tally.hints) if text],
            "scene": {"frame": frame, "shape": raw.shape, "picture": picture(raw, *percentiles(raw, 0.2, 99.9))},
        }
        before, after = _page("report.html", self._provenance).split("<!-- data -->")
        self._page.write(f'{before}<script id="data" type="application/json">[\n')
        self._entries.seek(0)
        shutil.copyfileobj(self._entries, self._page)
        self._page.write(f"{_script_safe(run)}]</script>\n<script>\n{_text('report.js')}</script>{after}")

    def _times(self) -> str:
        start = self._recording.start
        began = f"It begins at {start:%H:%M:%S %Z on %Y-%m-%d}." if start else ""
        return began if self._recording.timed else f"{began} It has no times, so 25 frames a second are assumed."


def is_report_of(page: Path, name: str) -> bool:
    return page.is_file() and _script_safe({"name": name}).removesuffix("}") + "," in page.read_text("utf-8", "replace")


class Entry(NamedTuple):
    """One recording of several."""

    name: str
    folder: str
    tally: Tally | None  # None until it is done.


def write_index(page: IO[str], entries: Sequence[Entry]) -> None:
    rows, done = [], [entry.tally for entry in entries if entry.tally]
    for name, folder, tally in entries:
        title, counts = html.escape(name), "<td><td><td><td>"
        trouble = (tally.fault or tally.warning() or "") if tally else "not finished"
        if tally and tally.frames:
            title = f'<a href="./{quote(folder, errors="surrogateescape")}/report.html">{title}</a>'
            rate = f"{3600 * tally.sightings / tally.seconds:.1f}" if tally.seconds else ""
            counts = f"<td>{tally.sightings}<td>{tally.frames}<td>{hours(tally.seconds)}<td>{rate}"
        elif tally:
            counts = '<td class="warning">not read<td><td><td>'
        # Under the name, since a phone shows only the first columns.
        rows.append(f'<tr><td>{title}<div class="warning trouble">{html.escape(trouble)}</div>{counts}</tr>')
    summary = f"{in_all(done)}."
    if faults := sum(bool(tally.fault) for tally in done):
        summary += f" {faults} of the {len(entries)} could not be read whole."
    if len(done) < len(entries):
        summary += f" {len(entries) - len(done)} are not finished. If the run was stopped, add --resume to its command."
    page.write(
        _page("index.html", Provenance(()))
        .replace("<!-- summary -->", summary)
        .replace("<!-- data -->", "\n".join(rows))
    )


class Section(NamedTuple):
    """A part of the page of scores. A table's first row is its header, and each picture has a caption."""

    title: str
    words: str = ""
    table: Sequence[Sequence[str]] = ()
    pictures: Sequence[tuple[str, bytes]] = ()
    notes: Sequence[str] = ()


def write_scores(path: Path, sections: Iterable[Section], provenance: Provenance) -> None:
    parts = []
    for title, words, table, pictures, notes in sections:
        parts.append(f"<br><h2>{html.escape(title)}</h2><p>{html.escape(words)}</p>")
        parts += [f'<p class="warning">{html.escape(note)}</p>' for note in notes]
        parts.append('<div class="wide"><table>')
        for number, row in enumerate(table):
            parts.append("<tr>" + "".join(f"<{'td' if number else 'th'}>{html.escape(cell)}" for cell in row))
        parts.append('</table></div><div class="pictures gallery">')
        for caption, image in pictures:
            source = f"data:image/{'png' if image[1:4] == b'PNG' else 'jpeg'};base64,{base64.b64encode(image).decode()}"
            parts.append(f'<figure><img src="{source}" alt=""><figcaption>{html.escape(caption)}</figcaption></figure>')
        parts.append("</div>")
    page = _page("scores.html", provenance).replace("<!-- data -->", "\n".join(parts))
    path.write_text(page, "utf-8", errors="replace")


def _page(name: str, provenance: Provenance) -> str:
    page = _text("page.html").replace("<!-- style -->", f"<style>\n{_text('report.css')}</style>")
    return page.replace("<!-- body -->", _text(name) + footer(provenance))


def _text(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def _script_safe(entry: dict[str, Any]) -> str:
    """JSON in which nothing can end the element that holds it."""
    return json.dumps(entry, separators=(",", ":")).replace("<", "\\u003c")
