"""On a phone, nothing moves under a finger, and a double tap does what one tap does."""

import pytest
from playwright.sync_api import expect

from browsers import Link, centre, double_tap, on_picture, pause, settings_loaded
from live import play
from records import store_recent
from scenes import passage

PLACES = "(parts) => parts.map((part) => part.getBoundingClientRect()).map(({ x, y }) => [x, y + scrollY])"


@pytest.fixture
def night(serve):
    return store_recent(serve(streams={"a": {}}), 8)


def marks(live):
    return [(one.verdict, one.kept, one.kind) for one in live.control.sightings()]


@pytest.mark.parametrize("milliseconds", [60, 300])
def test_a_double_tap_on_a_card_presses_nothing_in_the_sighting_that_opens(night, phone, milliseconds):
    phone.goto(f"{night.http}/review")
    phone.locator(".sighting").first.tap()
    target, before = centre(phone, "#quiet"), marks(night)
    phone.tap("#close")
    box = phone.locator(".sighting").nth(1).bounding_box()
    phone.evaluate("(way) => scrollBy(0, way)", box["y"] + box["height"] / 2 - target[1])
    pause(phone)
    double_tap(phone, target, milliseconds)
    expect(phone.locator("#detail")).to_be_visible()
    pause(phone)
    assert (marks(night), night.control.get_config("a").settings["quiet_zones"]) == (before, [])


def test_a_sightings_buttons_stay_as_its_picture_and_its_words_come_and_a_double_tap_counts_once(night, phone):
    (link := Link(phone, "GET", "**/picture")).hold_a_reply()
    phone.goto(f"{night.http}/review")
    phone.locator(".sighting").first.tap()
    buttons = phone.locator("#detail .even button, #undo")
    before = buttons.evaluate_all(PLACES)
    link.release()
    pause(phone)
    for button, words in (("#is-bird", "Called bird"), ("#is-kept", "Kept")):
        double_tap(phone, centre(phone, button))
        expect(phone.locator("#outcome")).to_contain_text(words)
    pause(phone)
    assert (buttons.evaluate_all(PLACES), marks(night)[0]) == (before, (None, True, "bird"))
    double_tap(phone, centre(phone, "#undo"))
    expect(phone.locator("#outcome")).to_contain_text("Undone: Kept")
    pause(phone)
    assert marks(night)[0] == (None, False, "bird")


def test_cards_stay_in_their_places_and_keep_only_keeps(night, phone):
    phone.on("dialog", lambda dialog: dialog.accept())
    phone.goto(f"{night.http}/review")
    expect(cards := phone.locator(".tile")).to_have_count(8)
    before = cards.evaluate_all(PLACES)
    for action, words, kept in (("keep", "Kept", 8), ("keep", "Kept", 8), ("unkeep", "No longer", 0)):
        phone.tap("#all")
        assert cards.evaluate_all(PLACES) == before
        phone.tap(f"#actions [data-act={action}]")
        expect(phone.locator("#outcome")).to_contain_text(words)
        assert len(list(night.control.sightings(kept=True))) == kept
    cards.first.locator("input").tap()
    phone.tap("#actions >> text=Delete")
    expect(phone.locator("#count")).to_have_text("7 sightings.")
    assert cards.evaluate_all(PLACES) == before


def test_a_box_inside_a_zone_is_picked_first_and_drawing_moves_no_button(serve, phone):
    zone, box = [[10, 20], [110, 20], [110, 90], [10, 90]], {"x": 50, "y": 50, "width": 3, "height": 3}
    live = serve(streams={"cam": {"quiet_zones": [zone], "ignore": [box]}}, stale_seconds=600)
    play(live, "cam", passage()[:10])
    phone.goto(live.http)
    expect(phone.locator("#frame")).to_contain_text("ok")
    settings_loaded(phone)
    before = (buttons := phone.locator("#tools button")).evaluate_all(PLACES)
    double_tap(phone, centre(phone, "#draw-quiet"))
    expect(phone.locator("#sketching")).to_be_visible()
    assert buttons.evaluate_all(PLACES) == before
    phone.tap("#cancel")
    for chosen in ("ignored box", "quiet zone", "region", "ignored box"):
        pause(phone)
        double_tap(phone, on_picture(phone, 51, 51))
        expect(phone.locator("#remove")).to_have_text(f"Remove {chosen}")
    phone.tap("#remove")
    expect(phone.locator("#saved")).to_contain_text("the ignored box was removed")
    settings = live.control.get_config("cam").settings
    assert (settings["ignore"], settings["quiet_zones"]) == ([], [zone])
