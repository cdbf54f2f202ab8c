"""An edit happens whole or not at all, a deletion can be undone for a while, and a misspelt filter is named."""

import time
from contextlib import closing

import pytest

from live import eventually, play, running
from pinprick.live.history.database import Database
from records import batch, ended, made_up
from scenes import passage


def change(live, ids, **body):
    return live.api.post("/v1/sightings/batch", json={"ids": ids, **body})


@pytest.mark.parametrize(
    ("body", "event"), [({"marks": {"verdict": "false"}}, "UPDATE"), ({"delete": "all"}, "DELETE")], ids=str
)
def test_a_batch_that_fails_half_way_changes_nothing(serve, body, event):
    live, now = serve(), time.time_ns() // 10**6
    ids, database = [now - 1, now - 2, now - 3], live.service.journal.database
    database.write(batch(made_up(number, start_ns=number * 10**6) for number in ids))
    before = list(live.control.sightings())
    with database.transaction() as sql:
        failure = "SELECT RAISE(ABORT, 'disk full')"
        sql.execute(f"CREATE TRIGGER fault BEFORE {event} ON sightings WHEN old.id = {ids[2]} BEGIN {failure}; END")
    assert change(live, ids, **body).status_code == 503
    assert (list(live.control.sightings()), live.control.learned("a")) == (before, [])


def test_a_deletion_with_grace_is_undone_whole_after_a_restart_and_is_final_after_that(tmp_path, monkeypatch):
    options = {"state_dir": tmp_path, "defaults": {"clips": True}, "stale_seconds": 0.5}
    with running(**options) as live:
        play(live, "cam", passage())
        sighting = live.control.set_verdict(ended(live)[0].id, "real")
        files = [f"/v1/sightings/{sighting.id}/{part}" for part in ("clip", "scene")]
        contents = [live.api.get(file).raise_for_status().content for file in files]
        assert change(live, [sighting.id], delete="all", undoable=True).json()["sightings"] == []
        assert (list(live.control.sightings()), live.api.get(files[0]).status_code) == ([], 404)
        assert change(live, [sighting.id], marks={"kept": True}).json()["sightings"] == []
    with running(**options) as live:
        change(live, [sighting.id], restore=True)
        assert list(live.control.sightings()) == [sighting]
        assert [live.api.get(file).content for file in files] == contents
        monkeypatch.setattr("pinprick.live.history.journal.GRACE_SECONDS", 0)
        change(live, [sighting.id], delete="all", undoable=True)
        eventually(lambda: not list(tmp_path.glob("clips/*")))
        assert change(live, [sighting.id], restore=True).json()["sightings"] == []


def test_a_sighting_that_ends_while_it_is_deleted_comes_back_ended(serve):
    live = serve(stale_seconds=2)
    play(live, "cam", passage()[:70])
    (sighting,) = eventually(lambda: list(live.control.sightings()))
    change(live, [sighting.id], delete="all", undoable=True)
    eventually(lambda: live.control.status("cam").state == "stale")
    assert list(live.control.sightings()) == []
    change(live, [sighting.id], restore=True)
    assert ended(live)[0].last_seq == 69


def test_an_unknown_parameter_is_named_and_not_refused(serve):
    live = serve(streams={"cam": {}})
    said = "the unknown parameter 'anounced' was ignored; did you mean announced?"
    assert live.api.get("/v1/sightings?anounced=true").json() == {"warnings": [said], "sightings": [], "next": None}
    assert live.api.get("/v1/sightings.csv?anounced=true").headers["Pinprick-Warning"] == said
    assert "'verdict'" in live.api.get("/v1/outages?verdict=real").json()["warnings"][0]
    hostile = live.api.get("/v1/streams/cam?%0D%0AX-Evil:%C3%A9=1")
    assert (hostile.status_code, "\\r\\nX-Evil" in hostile.headers["Pinprick-Warning"]) == (200, True)
    sound = live.api.get("/v1/sightings?announced=true&stream=cam&limit=3&since=0")
    assert (sound.json(), "Pinprick-Warning" in sound.headers) == ({"sightings": [], "next": None}, False)


def test_a_history_of_format_4_opens_whole(tmp_path):
    with closing(Database(tmp_path / "history.sqlite")) as database:
        database.write(batch([sighting := made_up(1, verdict="real")]))
        with database.transaction() as sql:
            sql.execute("PRAGMA user_version = 4")  # It has the same tables.
    with closing(Database(tmp_path / "history.sqlite")) as database:
        assert database.sighting(1) == sighting
