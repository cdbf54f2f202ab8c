import sys
import time
from collections import Counter

import pytest

from command_system import apex, apex_python, bridge, stand_in
from listeners import free_port
from live import eventually, filming, pinprick
from pinprick.live.sapient.reports import Reports
from pinprick_proto import Detection, DetectionsMessage

AIMED = {"streams": {"cam": {"field_of_view": 8, "azimuth": 100, "elevation": 20, "pointing_error": 0.1}}}


def test_it_registers_reports_refuses_tasks_says_when_blind_and_registers_again(serve):
    live, port = serve(stale_seconds=0.5, **AIMED), free_port()
    with bridge(live, port) as process:
        with stand_in(port) as first:
            with filming(live, "cam"):
                eventually(lambda: len(first.all("detection_report")) > 25)
                first.send(task={"task_id": "01ARZ3NDEKTSV4RRFFQ69G5FAV", "control": "CONTROL_START"})
                (refusal,) = eventually(lambda: first.all("task_ack"))
                looking = first.all("status_report")[-1]
            eventually(lambda: [note.status_value for note in first.all("status_report")[-1].status] == ["stale"])
        with stand_in(port) as second:
            eventually(lambda: second.all("status_report"))
            process.terminate()
            eventually(lambda: second.all("status_report")[-1].system == looking.SYSTEM_GOODBYE)
    assert (refusal.task_id, refusal.task_status) == ("01ARZ3NDEKTSV4RRFFQ69G5FAV", refusal.TASK_STATUS_REJECTED)
    assert [end.heard[0].WhichOneof("content") for end in (first, second)] == ["registration"] * 2
    assert len({message.node_id for message in first.heard + second.heard}) == 1
    cone, place = looking.field_of_view.range_bearing, looking.node_location
    assert (cone.azimuth, cone.horizontal_extent, cone.vertical_extent) == pytest.approx((100, 8, 6), abs=0.01)
    assert (looking.system, place.y, place.x, place.z) == (looking.SYSTEM_OK, 59.9, 10.75, 40)
    reports = first.all("detection_report")
    assert len({report.object_id for report in reports}) == 1
    assert reports[0].detection_confidence >= 0.95
    bearing = reports[-1].range_bearing
    assert (bearing.azimuth, bearing.elevation) == pytest.approx((100, 20), abs=4.3)
    assert bearing.azimuth_error == pytest.approx(0.1, abs=0.01)


def test_a_status_that_was_refused_is_said_anew_and_a_rolled_cone_is_upright(serve):
    live, port = serve(streams={"cam": {"field_of_view": 8, "roll": 90}}), free_port()
    with filming(live, "cam"), stand_in(port) as end, bridge(live, port):
        eventually(
            lambda: [one for one in end.all("status_report") if one.info == one.INFO_UNCHANGED and not one.status]
        )
        before = len(end.all("status_report"))
        end.send(error={"packet": b"x", "error_message": ["too late"]})
        (status,) = eventually(lambda: end.all("status_report")[before:])
    cone = status.field_of_view.range_bearing
    assert (status.info, status.system) == (status.INFO_NEW, status.SYSTEM_OK)
    assert (cone.horizontal_extent, cone.vertical_extent) == pytest.approx((6, 8), abs=0.01)


@pytest.mark.parametrize(("late", "stamped"), [(0.7, 0.7), (3, 3), (3600, 0), (-5, 0)])
def test_a_report_has_its_frames_time_unless_the_cameras_clock_is_wrong(late, stamped):
    unit, now = ((1, 0), (0, 1)), time.time_ns()
    found = Detection(x=1, y=1, snr=20, amplitude=9, covariance=unit, sighting=1, confidence=1, angular_covariance=unit)
    message = DetectionsMessage(
        stream="a", run="r", seq=0, config_revision=0, detections=[found], state="ok", time_ns=now - int(late * 1e9)
    )
    time_ns, (_,) = Reports("a").take(message)
    assert (now - time_ns) / 1e9 == pytest.approx(stamped, abs=0.3)


@pytest.mark.parametrize(("kind", "said"), [("bird", ["Animal"]), ("craft", ["Air vehicle"]), ("unknown", ["Unknown"])])
def test_a_kind_is_a_classification(kind, said):
    unit = (1, 0), (0, 1)
    found = Detection(
        x=1, y=1, snr=20, amplitude=9, covariance=unit, sighting=1, confidence=1, angular_covariance=unit, kind=kind
    )
    message = DetectionsMessage(
        stream="a", run="r", seq=0, config_revision=0, detections=[found], state="ok", time_ns=1
    )
    _, (report,) = Reports("a").take(message)
    assert [one["type"] for one in report["detection_report"]["classification"]] == said


def test_a_stream_without_bearings_and_a_bad_site_are_named(serve):
    live = serve()
    with filming(live, "cam"), bridge(live, free_port()) as process:
        assert process.wait(60) == 1
        assert "cam has no bearings" in process.stderr.read()
    assert (
        "--site must be"
        in pinprick("sapient", "--to", "127.0.0.1:1", "--stream", "a", "--site", "95,0", check=False).stderr
    )


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="Apex runs on Python 3.11")
def test_apex_finds_no_fault_before_or_after_its_restart(serve, shared, tmp_path):
    live, port, python = serve(**AIMED), free_port(), apex_python(tmp_path)
    with filming(live, "cam"), bridge(live, port):
        for _ in range(2):
            with apex(python, shared, port) as heard:
                eventually(lambda heard=heard: Counter(line["type"] for line in heard)["detection_report"] > 25)
            assert [line["error"] for line in heard if line["error"]] == []
            assert {line["type"] for line in heard} >= {"registration", "status_report"}
