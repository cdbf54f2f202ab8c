"""Review changes only what was meant, says so, and can take it back."""

import re

import pytest
from playwright.sync_api import expect

from live import eventually, play
from pinprick_client import FramePublisher
from records import ended, store_recent
from scenes import passage


@pytest.fixture
def night(serve):
    return store_recent(serve(streams={"a": {}}), 4)


def verdicts(live):
    return [sighting.verdict for sighting in live.control.sightings()]


def test_a_second_tap_marks_no_other_and_back_closes_the_sighting(night, phone):
    phone.goto(f"{night.http}/review")
    phone.locator(".sighting").first.tap()
    for _ in range(2):
        phone.tap("#is-false")
        expect(phone.locator("#outcome")).to_contain_text("Marked false")
    expect(phone.locator("#outcome")).to_be_in_viewport()
    phone.tap("#is-bird")
    expect(phone.locator("#facts")).to_contain_text("Kind: bird, by an operator")
    assert verdicts(night) == ["false", None, None, None]
    phone.go_back()
    expect(phone.locator("#detail")).to_be_hidden()
    expect(phone.locator(".sighting")).to_have_count(4)


def test_keys_act_on_the_last_one_shown_and_a_failed_verdict_waits_in_view(night, page):
    page.goto(f"{night.http}/review")
    page.locator(".sighting").first.click()
    for key in ("ArrowRight", "ArrowRight", "Escape"):
        page.keyboard.press(key)
    expect(page.locator(".sighting").nth(2)).to_be_focused()
    page.context.set_offline(True)
    page.keyboard.press("r")
    expect(page.locator("#failures")).to_contain_text("1 change not saved")
    expect(page.locator(".tile b").nth(2)).to_have_text("NOT SAVED")
    page.context.set_offline(False)
    page.click("text=Try again")
    eventually(lambda: verdicts(night) == [None, None, "real", None])


def test_a_bulk_action_goes_past_a_deleted_sighting_and_is_undone(night, page):
    page.goto(f"{night.http}/review")
    expect(page.locator(".sighting")).to_have_count(4)
    night.control.delete_sighting(list(night.control.sightings())[1].id)
    page.check("#all")
    page.click("#actions >> text=Real")
    expect(page.locator("#outcome")).to_have_text("Marked real: 3 sightings. 1 had been deleted meanwhile.")
    assert verdicts(night) == ["real"] * 3
    page.click("#undo")
    eventually(lambda: verdicts(night) == [None] * 3)


def test_a_fresh_sighting_is_followed_its_zone_covers_its_path_and_u_takes_that_away(serve, page):
    live, video = serve(stale_seconds=600), passage(count=220)
    play(live, "cam", video[:65])
    (sighting,) = eventually(lambda: list(live.control.sightings(announced=True)))
    page.goto(f"{live.http}/review?sighting={sighting.id}")
    expect(page.locator("#facts")).to_contain_text("Still in view")
    with FramePublisher("cam", live.ingest) as camera:
        for seq, frame in enumerate(video[65:], 65):
            camera.send(frame, seq=seq, time_ns=sighting.start_ns + seq * 10**8)
            eventually(lambda seq=seq: live.control.status("cam").frames_processed > seq)
            if not live.control.sighting(sighting.id).ongoing:
                break
    ended(live)
    expect(page.locator("#facts")).not_to_contain_text("Still in view")
    page.keyboard.press("q")
    expect(page.locator("#agree")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_contain_text("A quiet zone was added")
    (zone,) = live.control.get_config("cam").settings["quiet_zones"]
    assert max(x for x, _ in zone) > 72
    page.keyboard.press("u")
    expect(page.locator("#outcome")).to_contain_text("1 quiet zone removed")
    assert live.control.get_config("cam").settings["quiet_zones"] == []


def test_a_sighting_that_was_not_announced_has_its_scene(serve):
    live = serve(defaults={"armed": False}, stale_seconds=0.5)
    play(live, "cam", passage())
    assert live.api.get(f"/v1/sightings/{ended(live)[0].id}/scene").headers["content-type"] == "image/jpeg"


def test_an_address_means_one_period_everywhere_and_a_bad_filter_says_so(night, open_page):
    periods, address = [], f"{night.http}/review?period=night"
    for zone in ("Europe/Oslo", "Asia/Tokyo"):
        page = open_page(timezone_id=zone)
        with page.expect_request("**/v1/sightings?*") as sent:
            page.goto(address)
        periods.append([part for part in sent.value.url.split("?")[1].split("&") if part[:5] in ("since", "until")])
        address = page.url
    assert (len(periods[0]), periods[0]) == (2, periods[1])
    page.goto(f"{night.http}/review?since=yesterday")
    expect(page.locator("#bad-filter")).to_contain_text("since=yesterday")


@pytest.mark.parametrize(("query", "note"), [("utm_source=mail&fbclid=1", "^$"), ("anounced=true", "anounced")])
def test_a_link_with_other_parameters_opens(night, page, query, note):
    page.goto(f"{night.http}/review?{query}")
    expect(page.locator(".sighting:visible")).to_have_count(4)
    expect(page.locator("#no-filter")).to_have_text(re.compile(note))
