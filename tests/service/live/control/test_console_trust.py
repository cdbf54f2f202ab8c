"""The live page never looks healthier than it is, and changes only what was meant."""

import re
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from browsers import centre, on_picture, pause, settings_loaded, slow_link, swipe
from listeners import free_port
from live import eventually, filming, play, running
from pinprick.engine.processor import Processor
from scenes import passage

ZONE = [[20, 30], [60, 30], [60, 80], [20, 80]]
CALM = {"stale_seconds": 600, "blind_seconds": 600}


def watching(page, live):
    page.goto(live.http)
    expect(page.locator("#frame")).to_contain_text("ok")
    settings_loaded(page)


def test_hours_are_typed_plainly_once_over_a_slow_link_shown_and_undone(serve, phone):
    live, hour = serve(**CALM), datetime.now(UTC).hour
    play(live, "cam", passage()[:10])
    watching(phone, live)
    tile = phone.locator("#streams a")
    expect(tile).to_have_attribute("data-health", "good")
    assert phone.locator("canvas").first.bounding_box()["y"] < 260
    assert phone.evaluate("[document.body.scrollWidth <= 390, document.body.scrollHeight < 2000]") == [True, True]
    slow_link(phone)
    phone.fill("#field-hours", f"{(hour + 2) % 24}:00-{(hour + 3) % 24}:00")
    phone.dblclick("#apply")
    expect(phone.locator("#saved")).to_have_text(
        "Applied: Armed only during. A restart loses it: the service has no state_dir."
    )
    expect(phone.locator("#saved")).to_be_in_viewport()
    expect(tile).to_contain_text("Not armed until")
    expect(tile).to_have_attribute("data-health", "warn")
    assert not live.control.status("cam").armed_now
    phone.tap("#undo")
    expect(tile).to_have_attribute("data-health", "good")


def test_nothing_stays_green_when_the_service_goes_or_comes_back_without_its_camera(page):
    options = {"http": f"127.0.0.1:{free_port()}", "streams": {"cam": {}}}
    with running(**options) as live, filming(live, "cam"):
        watching(page, live)
        expect(page.locator("#found")).to_contain_text("Detections: 1")
    expect(page.locator("#connection")).to_contain_text("not answering")
    expect(page.locator("#streams a")).to_have_attribute("data-health", "bad")
    expect(page.locator("#found")).to_be_empty()
    with running(**options):
        expect(page.locator("#old")).to_have_text("No frame has come. This is its last picture")
        expect(page.locator("#frame")).to_be_empty()
    with running(**options, api_token="secret"):
        expect(page.locator("#login")).to_be_visible()
        expect(page.locator("#streams a")).to_contain_text("Not known")


def test_a_dead_camera_stays_on_the_page_after_its_stream_expires(serve, page):
    live = serve(stale_seconds=0.2, expire_seconds=0.5)
    play(live, "cam", passage()[:10])
    eventually(lambda: not live.control.streams())
    page.goto(live.http)
    expect(page.locator("#streams a")).to_contain_text("Camera is silent")


def test_a_finger_scrolls_past_a_region_chosen_or_not_and_moves_it_only_by_its_handle(serve, phone):
    live = serve(streams={"cam": {"quiet_zones": [ZONE], "field_of_view": 12.8, "azimuth": 100}}, **CALM)
    play(live, "cam", passage()[:10])
    watching(phone, live)

    def corner():
        return live.control.get_config("cam").settings["quiet_zones"][0][0]

    def move(across):
        phone.touchscreen.tap(*on_picture(phone, corner()[0] + 23.5, 47.5))
        x, y = centre(phone, "#handle")
        swipe(phone, (x, y), (x + across / 128 * phone.locator("canvas").first.bounding_box()["width"], y))

    phone.touchscreen.tap(*on_picture(phone, 43.5, 47.5))
    expect(phone.locator("#pointer")).to_have_text(re.compile(r"x 43.\d, y 47.\d: bearing 9(7.9|8.0)\d°, -?0.0\d° up"))
    expect(phone.locator("#handle")).to_be_visible()
    for _ in ("chosen", "not chosen"):
        swipe(phone, on_picture(phone, 43, 50), on_picture(phone, 43, 10))
        phone.wait_for_function("() => scrollY > 20")
        phone.wait_for_timeout(700)  # For the fling to end.
        phone.evaluate("scrollTo(0, 0)")
        expect(phone.locator("#handle")).to_be_hidden()
    assert corner() == [20, 30]
    move(50)
    expect(phone.locator("#saved")).to_contain_text("the quiet zone was moved")
    np.testing.assert_allclose(corner(), (70, 30), atol=1)
    pause(phone)
    move(-100)
    eventually(lambda: corner()[0] == -0.5)  # Its left side is then the frame's.


def test_what_is_unfinished_stays_with_its_stream_and_remove_takes_the_chosen_region(serve, page):
    other = [[x + 60, y] for x, y in ZONE]
    live, asked = serve(streams={"a": {"quiet_zones": [ZONE, other]}}, **CALM), []
    for name in "ab":
        play(live, name, passage()[:10])
    watching(page, live)
    page.mouse.click(*on_picture(page, 100, 50))
    settings_loaded(page, live.control.patch_config("a", {"quiet_zones": [other, ZONE]}).revision)
    page.click("#remove")
    eventually(lambda: live.control.get_config("a").settings["quiet_zones"] == [ZONE])

    page.click("#draw-quiet")
    for place in ((70, 10), (90, 10), (90, 20)):
        page.mouse.click(*on_picture(page, *place))
    expect(page.locator("#how")).to_contain_text("Not saved yet")
    page.on("dialog", lambda dialog: (asked.append(dialog.message), dialog.accept()))
    pause(page)
    page.click("#streams >> text=/^b$/")
    expect(page.locator("#name")).to_have_text("b")
    expect(page.locator("#sketching")).to_be_hidden()
    assert ("lose what you have not applied" in asked[0], live.control.get_config("b").revision) == (True, 0)


@pytest.mark.parametrize("remember", [False, True])
def test_signing_out_signs_every_tab_out(serve, page, remember):
    live = serve(api_token="secret")
    other = page.context.new_page()
    for tab, address in ((page, live.http), (other, f"{live.http}/review")):
        tab.goto(address)
        if tab is page or not remember:
            tab.fill("#token", "secret")
            tab.set_checked("#remember", remember)
            tab.click("text=Sign in")
        expect(tab.locator("#sign-out")).to_be_visible()
    page.click("#sign-out")
    for tab in (page, other):
        expect(tab.locator("#login")).to_be_visible()


def test_the_empty_page_names_the_real_port(serve, page):
    live = serve()
    page.goto(live.http)
    expect(page.locator("#empty pre")).to_contain_text(f"--to {live.ingest}")


def test_a_tile_is_not_green_while_it_sees_nothing_and_a_crop_is_drawn(serve, page):
    live = serve(**CALM)
    play(live, "cam", passage()[:10])
    watching(page, live)
    left, right = ({"x": x, "y": 0, "width": 64, "height": 96} for x in (0, 64))
    for settings, words, health in (
        ({"ignore": [left, right]}, "All is ignored", "bad"),
        ({"crop": left, "ignore": [left]}, "All is ignored", "bad"),
        ({"quiet_zones": [[[-1, -1], [300, -1], [-1, 300]]]}, "100% is quiet", "warn"),
        ({"crop": left}, "Watching", "good"),
    ):
        settings_loaded(page, live.control.put_config("cam", settings).revision)
        expect(page.locator("#streams span")).to_have_text(words)
        expect(page.locator("#streams a")).to_have_attribute("data-health", health)
    redness = """(canvas) => [0.25, 0.75].map((across) => {
      const [red, green] = canvas.getContext("2d").getImageData(across * canvas.width, 50, 1, 1).data;
      return red > green;
    })"""
    assert page.locator("canvas").first.evaluate(redness) == [False, True]


def test_a_tile_is_not_green_while_it_drops_frames(serve, page, monkeypatch):
    live, push = serve(), Processor.push
    monkeypatch.setattr(Processor, "push", lambda *given, **named: time.sleep(0.1) or push(*given, **named))
    with filming(live, "cam"):
        page.goto(live.http)
        expect(page.locator("#streams span")).to_have_text(re.compile(r"Drops \d+% of frames"))
        expect(page.locator("#streams a")).not_to_have_attribute("data-health", "good")
