"""From a target to a notification, its link and a verdict, in real headless Chromium."""

import base64
import io
import re
import time

import pytest
from PIL import Image
from playwright.sync_api import expect

from listeners import free_port, webhook
from live import eventually, play
from pinprick.files.readers.recording import open_recording
from records import batch, ended, made_up
from scenes import passage


@pytest.mark.parametrize("width", [360, 1280], ids=["phone", "desk"])
def test_a_notification_leads_to_a_verdict_and_a_quiet_zone(serve, page, width):
    page.set_viewport_size({"width": width, "height": 740})
    with webhook(lambda _: 200) as phone, webhook() as hook:
        http = f"127.0.0.1:{free_port()}"
        alerts = {
            "notify": [phone.apprise],
            "webhooks": [hook.url],
            "public_url": f"http://{http}/",
            "blind_seconds": 600,
        }
        own = {"clips": True, "time_zone": "Europe/Oslo"}
        live = serve(http=http, api_token="secret", streams={"roof_1": own}, stale_seconds=1, **alerts)
        play(live, "roof_1", passage())
        (sighting,) = ended(live)
        eventually(lambda: phone.alerts and len(hook.alerts) == 2)
        (notification,) = phone.alerts
    sentence, link = notification["message"].splitlines()
    assert re.fullmatch(
        r"Camera roof_1 saw something at [\d:]+ CES?T on [\d-]+, "
        r"at the left of the picture, moving right. Seen for \d\.\d s, \d px across.( It looks like a craft.)?",
        sentence,
    )
    assert (sentence, link) == (hook.alerts[0]["text"], hook.alerts[0]["url"])
    assert Image.open(io.BytesIO(base64.b64decode(notification["attachments"][0]["base64"]))).width == 640

    page.goto(link)
    page.fill("#token", "secret")
    page.click("text=Sign in")
    page.wait_for_function("() => document.querySelector('#picture').naturalWidth == 640")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.click("#is-real")
    expect(page.locator("#is-real")).to_have_attribute("aria-pressed", "true")
    assert live.control.sighting(sighting.id).verdict == "real"
    page.click("#play")
    eventually(lambda: page.locator("#video").evaluate("video => video.currentTime") > 0)
    with page.expect_download() as download:
        page.click("#download")
    assert len(list(open_recording(str(download.value.path())))) > 85

    page.click("#quiet")
    expect(page.locator("#forecast")).to_contain_text("1 alert fewer, none of them marked real.")
    page.click("#agree")
    expect(page.locator("#outcome")).to_contain_text("quiet zone was added")
    play(live, "roof_1", passage())
    assert [(one.reason, one.verdict) for one in ended(live, 2)] == [("quiet_zone", None), (None, "false")]
    page.click("#close")
    page.click("text=Refresh")
    expect(page.locator("#others-count")).to_have_text("1 sighting not announced")
    expect(page.locator("#lanes")).to_contain_text("warming up")
    expect(page.locator(".map")).to_have_count(1)
    page.click("#test-alert")
    expect(page.locator("#answers")).to_contain_text("webhook 1")


def test_a_night_is_gone_through_by_keyboard_and_filters_live_in_the_address(serve, page):
    live, now = serve(), time.time_ns()
    night = [made_up(now // 10**6 - i, "ab"[i % 2], now - i * 10**11, announced=i < 300) for i in range(320)]
    live.service.journal.database.write(batch(night))

    def verdicts(verdict):
        return [sighting.id for sighting in live.control.sightings(verdict=verdict)]

    page.goto(f"{live.http}/review")
    expect(page.locator(".sighting:visible")).to_have_count(300)
    assert page.locator("#axis span").count() >= 4
    page.keyboard.press("ArrowRight")
    page.keyboard.type("rkr" + "f" * 298)
    expect(page.locator(".tile[data-verdict=false]")).to_have_count(298, timeout=120_000)  # 298 saves, in turn.
    assert len(verdicts("false")) == 298
    assert verdicts("real") == [night[0].id, night[1].id]
    assert [sighting.id for sighting in live.control.sightings(kept=True)] == [night[1].id]

    page.select_option("#verdict", "false")
    page.select_option("#of-stream", "b")
    expect(page.locator("#count")).to_have_text("149 sightings.")
    page.goto(page.url)
    expect(page.locator("#count")).to_have_text("149 sightings.")
    with page.expect_download() as download:
        page.click("#export")
    assert len(download.value.path().read_text().splitlines()) == 150
    page.on("dialog", lambda dialog: dialog.accept())
    page.check("#all")
    page.click("#actions >> text=Delete")
    expect(page.locator("#count")).to_have_text("0 sightings.")
    assert len(verdicts("false")) == 149


def test_no_bulk_delete_takes_a_kept_sighting_and_a_single_one_says_that_it_is(serve, page):
    live, now, asked = serve(), time.time_ns(), []
    live.service.journal.database.write(batch(few := [made_up(now // 10**6 - i, "a", now - i) for i in range(4)]))
    page.on("dialog", lambda dialog: (asked.append(dialog.message), dialog.accept()))
    page.goto(f"{live.http}/review")
    page.locator(".tile input").first.check()
    page.click("#actions >> text=Keep")
    expect(page.locator("#selected")).to_have_text("Select all")
    expect(page.locator(".tile b").first).to_have_text("kept")
    live.control.keep(few[1].id)  # By another operator, which this page has not seen.
    page.check("#all")
    page.click("#actions >> text=Delete")
    expect(page.locator("#outcome")).to_have_text(
        "Deleted: 2 sightings. Undo works for five minutes. 2 kept, and so not deleted."
    )
    assert [sighting.id for sighting in live.control.sightings()] == [few[0].id, few[1].id]
    page.locator(".sighting").first.focus()
    page.keyboard.press("Delete")
    eventually(lambda: len(list(live.control.sightings())) == 1)
    assert ("1 kept will stay" in asked[0], "is kept" in asked[1]) == (True, True)
