"""The console in real headless Chromium."""

import numpy as np
import pytest
import zmq
from playwright.sync_api import expect

from browsers import agree_to_forecasts, centre, pause, settings_loaded, unfold
from live import eventually, filming, play
from pinprick_client import DetectionSubscriber
from scenes import passage


def test_changing_the_threshold_changes_the_published_detections(serve, page):
    live = serve(api_token="secret")
    page.goto(live.http)
    page.fill("#token", "secret")
    page.click("text=Sign in")
    expect(page.get_by_text("No stream yet")).to_be_visible()
    with filming(live, "cam"), DetectionSubscriber("cam", live.detections, timeout=30) as tracker:
        expect(page.locator("#found")).to_contain_text("Detections: 1")
        unfold(page)
        page.fill("#field-threshold", "-1")
        page.click("#apply")
        expect(page.locator("#error-threshold")).to_contain_text("greater than 0")
        assert next(message for message in tracker if message.detections).config_revision == 0
        page.fill("#field-threshold", "5000")
        page.click("#apply")
        expect(page.locator("#saved")).to_contain_text("Applied")
        revision = live.control.get_config("cam").revision
        after = next(message for message in tracker if message.config_revision == revision)
        assert (after.state, after.detections) == ("ok", [])


def test_pause_zoom_and_drawing_a_region(serve, page):
    live = serve()
    agree_to_forecasts(page)
    with filming(live, "cam"):
        page.goto(live.http)
        expect(page.locator("#frame")).to_contain_text("ok")
        page.click("#pause")
        shown = page.inner_text("#frame")
        page.fill("#zoom", "2")
        page.click("#draw")
        box = page.locator("canvas").first.bounding_box()
        for step, share in ((page.mouse.down, 0.255), (page.mouse.up, 0.745)):
            page.mouse.move(box["x"] + share * box["width"], box["y"] + share * box["height"])
            step()
        expect(page.locator("#saved")).to_contain_text("Applied")
        assert live.control.get_config("cam").settings["ignore"] == [{"x": 60, "y": 45, "width": 40, "height": 30}]
        assert page.inner_text("#frame") == shown


def test_another_operators_change_is_not_overwritten(serve, page):
    live = serve()
    revision = live.control.put_config("cam", {}).revision
    page.goto(live.http)
    settings_loaded(page, revision)
    unfold(page)
    page.fill("#field-threshold", "20")
    live.control.patch_config("cam", {"threshold": 30})
    page.click("#apply")
    expect(page.locator("#saved")).to_contain_text("Someone else")
    assert live.control.get_config("cam").settings["threshold"] == 30


def test_sources_are_shown_a_hidden_value_restored_and_a_stream_deleted(serve, page):
    live = serve(streams={"cam": {"threshold": 11, "polarity": "both"}})
    live.control.patch_config("cam", {"threshold": 30})
    page.goto(live.http)
    unfold(page)
    expect(page.locator("#source-polarity")).to_have_text("file [streams.cam]")
    expect(page.locator("#hides-threshold")).to_contain_text("Hides 11 from file")
    page.click("text=Use that")
    expect(page.locator("#field-threshold")).to_have_value("11")
    page.on("dialog", lambda dialog: dialog.accept())
    page.click("#delete")
    expect(page.get_by_text("No stream yet")).to_be_visible()


def test_senders_text_stays_text(serve, page):
    live = serve()
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.connect(live.ingest)
        socket.recv()
        socket.send_multipart([b"frame/a/", b'{"v":1,"stream":"a","seq":0,"dtype":"<b>x</b>","shape":[1,1]}', b""])
        page.goto(live.http)
        expect(page.locator("#notice")).to_contain_text("<b>x</b>")


def test_api_docs_work_offline(serve, page):
    page.goto(f"{serve().http}/docs")
    expect(page.get_by_text("List Presets")).to_be_visible()


@pytest.mark.parametrize(("tool", "setting"), [("#draw-polygon", "ignore_polygons"), ("#draw-quiet", "quiet_zones")])
def test_regions_are_drawn_moved_and_removed_with_the_mouse(serve, page, tool, setting):
    live = serve()
    agree_to_forecasts(page)

    def settings(name):
        return live.control.get_config("cam").settings[name]

    with filming(live, "cam"):
        page.goto(live.http)
        expect(page.locator("#frame")).to_contain_text("ok")
        page.locator(tool).evaluate("(button) => button.scrollIntoView()")
        page.click(tool)
        box = page.locator("canvas").first.bounding_box()
        assert box["y"] >= 0

        def at(x, y):
            return box["x"] + (x + 0.5) / 160 * box["width"], box["y"] + (y + 0.5) / 120 * box["height"]

        for corner in ((20, 20), (80, 20), (20, 80), (20, 20)):
            page.mouse.click(*at(*corner))
        expect(page.locator("#saved")).to_contain_text("Applied")
        np.testing.assert_allclose(settings(setting), [[(20, 20), (80, 20), (20, 80)]], atol=0.6)
        pause(page)
        page.mouse.click(*at(30, 30))
        page.mouse.move(*(handle := centre(page, "#handle")))
        page.mouse.down()
        page.mouse.move(*(np.add(handle, at(60, 40)) - at(30, 30)))
        page.mouse.up()
        eventually(lambda: np.allclose(settings(setting)[0][0], (50, 30), atol=1))
        settings_loaded(page, live.control.get_config("cam").revision)
        page.mouse.click(*at(60, 40))
        page.click("#remove")
        eventually(lambda: settings(setting) == [])


def test_the_slider_shows_what_a_threshold_would_keep_and_sets_it(serve, page):
    live = serve()
    play(live, "cam", passage(20)[:70])
    page.goto(live.http)
    unfold(page)
    expect(page.locator("#trial-result")).to_have_text("9.5 keeps 1")
    page.fill("#trial", "6")
    expect(page.locator("#trial-result")).to_have_text("64 would keep 0")
    assert live.control.get_config("cam").settings["threshold"] == 9.5
    page.click("#use-trial")
    eventually(lambda: live.control.get_config("cam").settings["threshold"] == 64)
