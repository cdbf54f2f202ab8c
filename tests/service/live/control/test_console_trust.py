"""The live page never looks healthier than it is, and changes only what was meant."""

import re
from datetime import UTC, datetime

import numpy as np
from playwright.sync_api import expect

from browsers import on_picture, settings_loaded, slow_link, swipe
from listeners import free_port
from live import eventually, filming, play, running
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
    expect(phone.locator("#saved")).to_have_text("Applied. A restart loses it: the service has no state_dir.")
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


def test_a_finger_scrolls_past_a_region_and_drags_one_that_it_has_chosen(serve, phone):
    live = serve(streams={"cam": {"quiet_zones": [ZONE], "field_of_view": 12.8, "azimuth": 100}}, **CALM)
    play(live, "cam", passage()[:10])
    watching(phone, live)

    def corner():
        return live.control.get_config("cam").settings["quiet_zones"][0][0]

    swipe(phone, on_picture(phone, 40, 70), on_picture(phone, 40, 20))
    phone.wait_for_function("() => scrollY > 20")
    phone.wait_for_timeout(700)  # For the fling to end.
    phone.evaluate("scrollTo(0, 0)")
    assert corner() == [20, 30]
    phone.touchscreen.tap(*on_picture(phone, 43.5, 47.5))
    expect(phone.locator("#pointer")).to_have_text(re.compile(r"x 43.\d, y 47.\d: bearing 9(7.9|8.0)\d°, -?0.0\d° up"))
    swipe(phone, on_picture(phone, 30, 50), on_picture(phone, 90, 50))
    expect(phone.locator("#saved")).to_contain_text("the quiet zone was moved")
    np.testing.assert_allclose(corner(), (80, 30), atol=1)
    settings_loaded(phone, live.control.get_config("cam").revision)
    swipe(phone, on_picture(phone, 85, 50), on_picture(phone, 125, 50))
    eventually(lambda: corner()[0] == 87.5)  # Its right side is then the frame's.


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
    page.click("#streams >> text=/^b$/")
    expect(page.locator("#name")).to_have_text("b")
    expect(page.locator("#sketching")).to_be_hidden()
    assert ("lose what you have not applied" in asked[0], live.control.get_config("b").revision) == (True, 0)
