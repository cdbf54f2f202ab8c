import subprocess
import sys
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from live import settled
from pinprick.config.stream import StreamConfig
from pinprick_client import ApiError, FramePublisher
from scenes import sky

CONFIG = "/v1/streams/cam/config"


def with_frames(live):
    with FramePublisher("cam1", live.ingest) as camera:
        for frame in sky(6):
            camera.send(frame)
    settled(live, "cam1", 6)
    return live


def test_presets(serve):
    presets = {preset["name"]: preset for preset in serve().control.presets()}
    assert len(presets) == 10
    assert presets["3d-lat"]["parameters"]["analysis_size"] == 32
    assert presets["3d-iir"]["parameters"]["memory"] == 2
    for name, preset in presets.items():
        assert StreamConfig(preset=name, **preset["parameters"]).parameters() == preset["parameters"]


@pytest.mark.parametrize("method", ["PUT", "PATCH"])
@pytest.mark.parametrize(
    "body",
    ['{"preset": "nope"}', '{"treshold": 3}', '{"threshold": NaN}', '{"delay": 60}', "[]", "{", '{"\\ud800": 1}'],
)
def test_bad_settings_get_422_and_change_nothing(serve, method, body):
    live = serve()
    before = live.control.put_config("cam", {"preset": "3d-sat"})
    assert (
        live.api.request(method, CONFIG, content=body, headers={"content-type": "application/json"}).status_code == 422
    )
    assert live.control.get_config("cam") == before


def test_put_replaces_and_patch_merges(serve):
    control = serve().control
    control.put_config("cam", {"preset": "3d-sat", "band": 2})
    patched = control.patch_config("cam", {"threshold": 4}).settings
    assert (patched["band"], patched["threshold"]) == (2, 4)
    assert control.put_config("cam", patched).settings == patched
    assert control.put_config("cam", {}).settings["band"] is None


def test_stale_etag_is_refused(serve):
    control = serve().control
    first = control.put_config("cam", {}).revision
    control.patch_config("cam", {"threshold": 4}, if_revision=first)
    for change in (control.put_config, control.patch_config):
        with pytest.raises(ApiError) as error:
            change("cam", {"threshold": 5}, if_revision=first)
        assert error.value.status == 412
    assert control.get_config("cam").settings["threshold"] == 4


def test_crop_outside_the_streams_frames_is_refused(serve):
    with pytest.raises(ApiError, match="crop leaves 0x50"):
        with_frames(serve()).control.patch_config("cam1", {"crop": {"x": 500, "y": 0, "width": 50, "height": 50}})


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/", "/v1/streams", "/v1/streams/none"])
def test_head_is_answered_like_get(serve, path):
    api = serve().api
    head = api.head(path)
    assert (head.status_code, head.content) == (api.get(path).status_code, b"")


def test_fault_counters_start_at_zero(serve):
    metrics = with_frames(serve()).api.get("/metrics").text
    for kind in ("skipped", "shutter", "stale", "processor_error"):
        assert f'pinprick_faults_total{{kind="{kind}",stream="cam1"}} 0.0' in metrics


def test_metrics(serve):
    families = text_string_to_metric_families(with_frames(serve()).api.get("/metrics").text)
    values = {s.name: s.value for family in families for s in family.samples if s.labels.get("stream") == "cam1"}
    assert values["pinprick_frames_processed_total"] == values["pinprick_delay_seconds_count"] == 6
    assert values["pinprick_queue_depth"] == values["pinprick_frames_missed_total"] == 0


def test_every_route_has_an_example(serve):
    for methods in serve().api.get("/openapi.json").json()["paths"].values():
        for method, route in methods.items():
            assert method == "delete" or all(
                "example" in body for body in route["responses"]["200"]["content"].values()
            )


def test_schemathesis_finds_no_fault(serve, tmp_path):
    live = with_frames(serve(state_dir=tmp_path / "state"))
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{live.http}/openapi.json", "--checks", checks]
    done = subprocess.run(
        [*command, "--seed", "1", "--max-examples", "25"], capture_output=True, text=True, cwd=tmp_path, timeout=400
    )
    assert done.returncode == 0, done.stdout[-6000:]
