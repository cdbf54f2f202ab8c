"""The live service under bad input, overload and failure."""

import json
import threading

import numpy as np
import pytest
import zmq

from live import eventually, settled
from pinprick.engine.processor import Processor
from pinprick.live.streams.registry import Registry
from pinprick_client import ApiError, DetectionSubscriber, FramePublisher, ImageSubscriber
from scenes import drifting, path, sky, with_target

TRUTH = path(60)
VIDEO = with_target(drifting(60), TRUTH, 400).astype(np.uint16)


def send(live, name, frames, **options):
    with FramePublisher(name, live.ingest) as camera:
        for frame in frames:
            camera.send(frame, **options)


def junk(seq):
    header = {"v": 1, "stream": "bad", "seq": seq, "dtype": "uint16", "shape": [32, 32]}
    changes = [{"shape": [3, 5]}, {"shape": [-32, -32]}, {"shape": [2**30, 2**30]}, {"dtype": "O"}, {"dtype": "S2"}]
    changes += [{"v": 9}, {"seq": 1e99}, {"time_ns": 10**40}, {"shape": [1, 1024]}]
    yield from ([b"frame/bad/", json.dumps(header | change).encode(), bytes(2048)] for change in changes)
    yield from ([b"frame/bad/", *rest] for rest in ([], [b"{", b""], [b"[" * 9000, b""], [b"{}", b"", b""]))


def test_bad_senders_cost_a_good_stream_nothing(serve):
    live = serve()
    with (
        zmq.Context() as context,
        context.socket(zmq.XPUB) as rogue,
        DetectionSubscriber("good", live.detections, timeout=30) as tracker,
        FramePublisher("good", live.ingest) as good,
        FramePublisher("nan", live.ingest) as nan,
        FramePublisher("sizes", live.ingest) as sizes,
    ):
        rogue.connect(live.ingest)
        rogue.recv()
        for seq, frame in enumerate(VIDEO):
            for parts in [*junk(seq), [b"\xff\n"]]:
                rogue.send_multipart(parts)
            nan.send(np.full((40, 40), np.nan))
            sizes.send(sky(1, (16 + seq, 90 - seq))[0])
            good.send(frame)
            assert tracker.receive().seq == seq
        bad = settled(live, "bad", 13 * 60)
    assert (bad.frames_rejected, bad.frames_processed) == (13 * 60, 0)
    assert "4 parts" in bad.last_error
    assert settled(live, "nan", 60).state == "blank"
    assert settled(live, "sizes", 60).faults["format_changed"] > 20
    assert settled(live, "good", 60).frames_processed == 60
    assert "pinprick_messages_unattributed_total 60.0" in live.api.get("/metrics").text


@pytest.mark.parametrize("preset", ["adaptive", "3d-sat"])
def test_overload_drops_the_oldest_and_still_detects(serve, monkeypatch, preset):
    live, turns, push = serve(queue_frames=1, defaults={"preset": preset}), threading.Semaphore(0), Processor.push
    monkeypatch.setattr(Processor, "push", lambda *args, **named: turns.acquire(timeout=30) and push(*args, **named))
    with (
        DetectionSubscriber("cam", live.detections, timeout=30) as tracker,
        FramePublisher("cam", live.ingest) as camera,
    ):
        for seq, frame in enumerate(VIDEO):  # One frame is processed for every three sent.
            camera.send(frame)
            status = eventually(lambda: [s for s in live.control.streams() if s.frames_received > seq])[0]  # noqa: B023
            assert status.frames_received == status.frames_processed + status.frames_dropped + status.frames_waiting
            assert status.frames_waiting <= 2
            if seq % 3 == 2:
                turns.release()
                eventually(lambda: live.control.status("cam").frames_processed > seq // 3)  # noqa: B023
        turns.release(5)
        messages = [tracker.receive() for _ in range(16)][4:]
    assert settled(live, "cam", 60).frames_dropped >= 38
    assert all(any(np.hypot(*(TRUTH[m.seq] - (d.x, d.y))) < 2 for d in m.detections) for m in messages)


def test_streams_take_turns(serve, monkeypatch):
    live, gate, push = serve(threads=1), threading.Event(), Processor.push
    monkeypatch.setattr(Processor, "push", lambda *args, **named: gate.wait(30) and push(*args, **named))
    with DetectionSubscriber(None, live.detections, timeout=30) as tracker:
        send(live, "flood", VIDEO[:30])
        send(live, "quiet", VIDEO[:1])
        eventually(lambda: sum(status.frames_received for status in live.control.streams()) == 31)
        gate.set()
        assert "quiet" in [tracker.receive().stream for _ in range(3)]


def test_a_backlog_is_overlapped_and_its_last_result_does_not_wait(serve, monkeypatch):
    live, gate, push, owed = serve(threads=2, stale_seconds=600), threading.Event(), Processor.push, [0]

    def counted(*args, **named):
        gate.wait(30)
        results = push(*args, **named)
        owed.append(owed[-1] + 1 - len(results))
        return results

    monkeypatch.setattr(Processor, "push", counted)
    with DetectionSubscriber("cam", live.detections, timeout=30) as tracker:
        send(live, "cam", sky(8, (448, 448)).astype(np.uint16))
        eventually(lambda: sum(status.frames_received for status in live.control.streams()) == 8)
        gate.set()
        assert [tracker.receive().seq for _ in range(8)] == list(range(8))
    assert owed[4:] == [1, 1, 1, 1, 0]


def test_subscriber_that_stops_reading_delays_nobody(serve):
    live, frames = serve(), sky(4, (256, 320)).astype(np.uint16)
    with ImageSubscriber("cam", live.frames), ImageSubscriber("cam", live.frames, timeout=30) as reader:
        eventually(lambda: live.service.outlet.wants("whitened", "cam"))
        with FramePublisher("cam", live.ingest) as camera:
            for seq in range(200):
                camera.send(frames[seq % 4])
                assert seq < 3 or reader.receive()[0].seq == seq


def test_numbering_faults_are_counted_and_a_restart_changes_the_run(serve):
    live = serve()
    with (
        DetectionSubscriber("cam", live.detections, timeout=30) as tracker,
        FramePublisher("cam", live.ingest) as camera,
    ):
        for index, (seq, time_ns) in enumerate([(50, 9), (51, 8), (51, 10), (54, 11), (53, 12), (55, 13), (0, 14)]):
            camera.send(VIDEO[index], seq=seq, time_ns=time_ns)
        messages = [tracker.receive() for _ in range(5)]
    assert [(m.seq, m.time_ns, m.message_number) for m in messages] == [
        (50, 9, 0),
        (51, 8, 1),
        (54, 11, 2),
        (55, 13, 3),
        (0, 14, 4),
    ]
    assert [m.state for m in messages[3:]] == ["ok", "warming_up"]
    assert messages[0].run == messages[3].run != messages[4].run
    status = settled(live, "cam", 7)
    assert (status.frames_rejected, status.frames_missed) == (2, 2)
    assert status.faults == dict.fromkeys(["clock_stepped_back", "repeated", "skipped", "out_of_order", "restarted"], 1)


def test_silent_stream_goes_stale_and_then_expires(serve):
    live = serve(stale_seconds=1, expire_seconds=2)
    live.control.put_config("kept", {"preset": "3d-sat"})
    with DetectionSubscriber("kept", live.detections, timeout=30) as tracker:
        send(live, "kept", VIDEO[:8])
        send(live, "passing", VIDEO[:8])
        states = [tracker.receive().state for _ in range(9)]
    assert states[3:] == ["ok", "ok", "incomplete", "incomplete", "incomplete", "stale"]
    eventually(lambda: [status.name for status in live.control.streams()] == ["kept"])
    assert (live.control.status("kept").state, live.control.status("kept").preset) == ("stale", "3d-sat")
    assert "passing" not in live.api.get("/metrics").text


def test_limits_name_themselves(serve):
    live = serve(max_streams=2, max_memory_mb=20, max_frame_pixels=300_000)
    send(live, "a", [np.zeros((600, 600), np.uint8)])
    assert "max_frame_pixels" in settled(live, "a", 1).last_error
    send(live, "b", [np.zeros((500, 500), np.uint8)])
    assert "max_memory_mb" in settled(live, "b", 1).last_error
    for name in "cd":  # These take the places of the two that never sent a usable frame.
        send(live, name, VIDEO[:1])
        assert settled(live, name, 1).frames_processed == 1
    with pytest.raises(ApiError, match="max_streams is 2"):
        live.control.put_config("e", {})


def test_rejected_frame_reserves_no_memory(serve):
    live, large = serve(max_memory_mb=150), np.zeros((600, 600), np.uint8)
    with FramePublisher("a", live.ingest) as camera:
        for frame in (VIDEO[0], large):
            camera.send(frame, seq=5)
    assert settled(live, "a", 2).frames_rejected == 1
    assert live.service.registry.get("a").reserved < 20e6


def test_exception_restarts_that_stream_alone(serve, monkeypatch):
    live, push = serve(), Processor.push
    monkeypatch.setattr(Processor, "push", lambda *args, **named: push(*args, **named) if args[1].any() else 1 / 0)
    with DetectionSubscriber("cam", live.detections, timeout=30) as tracker:
        send(live, "cam", [*VIDEO[:4], 0 * VIDEO[0], *VIDEO[:4]])
        send(live, "other", VIDEO[:9])
        assert [tracker.receive().state for _ in range(9)][3:] == ["ok", "error", *["warming_up"] * 3, "ok"]
    status = settled(live, "cam", 9)
    assert (status.frames_processed, status.frames_dropped, status.faults) == (8, 1, {"processor_error": 1})
    assert settled(live, "other", 9).faults == {}
    assert live.api.get("/healthz").status_code == 200


def test_health_fails_when_ingest_dies(serve, monkeypatch):
    live = serve()
    monkeypatch.setattr(Registry, "offer", lambda *_: 1 / 0)
    send(live, "cam", VIDEO[:1])
    eventually(lambda: live.api.get("/healthz").status_code == 503)
    assert "ingest" in live.api.get("/readyz").text


def test_health_fails_when_publishing_dies(serve):
    live = serve()
    live.service.outlet.detections.close()
    assert "publishing" in live.api.get("/healthz").json()["detail"]
