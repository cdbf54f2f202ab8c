"""Short clips of what was not announced."""

from types import SimpleNamespace

import numpy as np

from live import eventually, pinprick, running
from pinprick.files.readers.recording import open_recording
from pinprick.live.history.near_misses import NearMisses
from sites import CALM, ROAD, cars, film, line, watch

CAR = cars(1)
SURE = {"min_confidence": 1}


def clips(folder):
    return {file.name for file in folder.glob("clips/*.tar")}


def test_a_near_miss_has_a_short_clip_of_itself_that_plays(serve, tmp_path):
    live = serve(state_dir=tmp_path, streams={"cam": {"clips": True, **SURE}, "plain": SURE}, **CALM)
    video = film([line((4, ROAD), (10, 0), 10)])
    (missed,), (plain,) = watch(live, video), watch(live, CAR, "plain")
    assert (missed.reason, missed.clip_cut, plain.clip) == ("low_confidence", True, None)
    live.control.save_clip(missed.id, tmp_path / "a.clip.tar")
    frames = np.array(list(open_recording(str(tmp_path / "a.clip.tar"))))
    first = next(index for index, frame in enumerate(video) if (frame == frames[0]).all())
    assert 36 < len(frames) <= 71
    np.testing.assert_array_equal(frames, video[first : first + len(frames)])
    assert live.api.get(f"/v1/sightings/{missed.id}/video").content[4:8] == b"ftyp"
    listed = pinprick("sightings", "--unannounced", "--with-clip", "--url", live.http).stdout
    assert (str(missed.id) in listed, str(plain.id) in listed) == (True, False)


def test_one_that_is_announced_after_all_gets_a_whole_clip_instead(serve, tmp_path):
    zone = [[(-1, 0), (100, 0), (100, 96), (-1, 96)]]
    live = serve(state_dir=tmp_path, streams={"cam": {"clips": True, "quiet_zones": zone}}, **CALM)
    (late,) = watch(live, film([line((4, ROAD), (20, 0), 6)]))
    assert (late.announced, late.clip_cut) == (True, False)
    eventually(lambda: clips(tmp_path) == {late.clip})


def test_they_go_first_even_after_a_restart_and_push_out_no_alerts_clip(serve, tmp_path):
    streams = {"cam": {}, "sure": SURE}
    options = {"state_dir": tmp_path, "streams": streams, "defaults": {"clips": True}, "max_clips_mb": 4, **CALM}
    with running(**options) as live:
        (oldest,), (missed,) = watch(live, CAR), watch(live, CAR, "sure")
    assert clips(tmp_path) == {oldest.clip, missed.clip}
    live = serve(**options)
    for number in range(12):
        live.control.save_clip(watch(live, CAR)[0].id, tmp_path / str(number))  # That waits until it is written.
        if missed.clip not in clips(tmp_path):
            break
    of_alerts = clips(tmp_path)
    assert (oldest.clip in of_alerts, missed.clip in of_alerts) == (True, False)
    for _ in range(3):
        watch(live, CAR, "sure")
    assert of_alerts <= clips(tmp_path)
    assert live.control.status("sure").warnings == []


def test_only_the_hours_likeliest_get_one_and_the_doubtful_do_not_crowd_out_the_held():
    chooser = NearMisses()

    def admitted(count, confidence, seconds, reason="low_confidence"):
        return sum(chooser.admit(SimpleNamespace(confidence=confidence, reason=reason), seconds) for _ in range(count))

    assert [admitted(50, 0.8, 0), admitted(5, 0.6, 9), admitted(1, 0.948, 9)] == [10, 0, 1]
    assert [admitted(50, 0.99, 9, "familiar"), admitted(1, 0.948, 9), admitted(5, 0.6, 3700)] == [10, 1, 5]
