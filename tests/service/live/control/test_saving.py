"""Changes are saved in order and undone step by step, whether replies are slow, lost or out of order."""

import pytest
from playwright.sync_api import expect

from browsers import Link, agree_to_forecasts, on_picture, pause, settings_loaded, unfold
from live import play
from records import store_recent
from scenes import passage

ZONE = [[20, 30], [60, 30], [60, 80], [20, 80]]


@pytest.fixture
def night(serve, page):
    """Review is open, with the first of four sightings under the cursor."""
    live = store_recent(serve(streams={"a": {"quiet_zones": [ZONE]}}), 4)
    page.on("dialog", lambda dialog: dialog.accept())
    agree_to_forecasts(page)
    page.goto(f"{live.http}/review")
    expect(page.locator(".sighting")).to_have_count(4)
    page.keyboard.press("ArrowRight")
    return live


@pytest.fixture
def camera(serve, phone):
    """Live is open."""
    live = serve(streams={"cam": {"threshold": 11, "quiet_zones": [ZONE]}}, stale_seconds=600)
    play(live, "cam", passage()[:10])
    phone.goto(live.http)
    expect(phone.locator("#frame")).to_contain_text("ok")
    settings_loaded(phone)
    return live


def verdicts(live):
    return [sighting.verdict for sighting in live.control.sightings()]


def settings(live, *names):
    return [live.control.get_config("cam").settings[name] for name in names]


def stored(live, stream="cam"):
    return [name for name, source in live.control.config_sources(stream).items() if source.source == "stored"]


def expect_outcome(page, words):
    expect(page.locator("#outcome")).to_contain_text(words)


def test_z_during_a_save_undoes_that_one_and_each_further_z_the_one_before(night, page):
    page.keyboard.type("rf")
    expect_outcome(page, "Marked false")
    (link := Link(page, "POST", "**/batch")).hold_a_reply()
    page.keyboard.type("rz")
    link.release()
    expect_outcome(page, "Undone: Marked real")
    assert verdicts(night) == ["real", "false", None, None]
    page.keyboard.type("zz")
    expect_outcome(page, "Undone: Marked real")
    assert verdicts(night) == [None] * 4
    expect(page.locator("#undo")).to_be_disabled()


def test_a_lost_reply_is_no_failure_and_can_be_undone(night, page):
    Link(page, "POST", "**/batch").lose_a_reply()
    page.keyboard.press("r")
    expect_outcome(page, "Marked real")
    expect(page.locator("#failures")).to_be_empty()
    page.keyboard.press("z")
    expect_outcome(page, "Undone")
    assert verdicts(night) == [None] * 4


def test_trying_again_overwrites_no_newer_verdict_of_this_operator_or_another(night, page):
    page.context.set_offline(True)
    for key in ("r", "ArrowLeft", "f", "r"):
        page.keyboard.press(key)
    expect(page.locator("#failures")).to_contain_text("3 changes not saved")
    night.control.set_verdict(list(night.control.sightings())[1].id, "false")
    page.context.set_offline(False)
    page.click("text=Try again")
    expect_outcome(page, "Someone else has marked")
    assert verdicts(night) == ["false", "false", None, None]
    expect(page.locator(".tile b")).to_have_text(["false", "false", "", ""])


def test_a_list_that_comes_late_hides_no_verdict_and_undo_after_it_mends_the_card(night, page):
    (link := Link(page, "GET", "**/v1/sightings?*announced=true*")).hold_a_reply()
    page.click("text=Refresh")
    link.wait()
    page.locator(".sighting").first.press("r")
    expect_outcome(page, "Marked real")
    old = page.locator(".tile").first.element_handle()
    link.release()
    old.wait_for_element_state("hidden")
    expect(page.locator(".tile b").first).to_have_text("real")
    page.click("#undo")
    expect(page.locator(".tile b").first).to_have_text("")


def test_a_deletion_is_undone_after_the_list_has_been_read_again(night, page):
    page.keyboard.press("Delete")
    expect_outcome(page, "Undo works for five minutes")
    page.click("text=Refresh")
    expect(page.locator(".sighting")).to_have_count(3)
    page.click("#undo")
    expect(page.locator(".sighting")).to_have_count(4)
    assert len(verdicts(night)) == 4


def test_what_becomes_real_loses_its_quiet_zone_and_undo_leads_back_to_the_file(night, page):
    def zones():
        return len(night.control.get_config("a").settings["quiet_zones"])

    page.keyboard.press("q")
    expect_outcome(page, "A quiet zone was added")
    page.locator(".sighting").first.press("r")
    expect_outcome(page, "1 quiet zone removed")
    assert (verdicts(night)[0], zones()) == ("real", 1)
    page.keyboard.press("z")
    expect_outcome(page, "Undone: Marked real")
    assert (verdicts(night)[0], zones()) == ("false", 2)
    page.keyboard.press("z")
    expect_outcome(page, "Undone: Marked false")
    assert (verdicts(night)[0], zones(), stored(night, "a")) == (None, 1, [])


def test_changes_during_a_save_follow_it_and_are_undone_back_to_the_file(camera, phone):
    (link := Link(phone, "PATCH", "**/config")).hold_a_reply()
    unfold(phone)
    for text in ("20", "30"):
        phone.fill("#field-threshold", text)
        phone.press("#field-threshold", "Enter")
    phone.evaluate("scrollTo(0, 0)")
    phone.touchscreen.tap(*on_picture(phone, 40, 50))
    phone.tap("#remove")
    expect_outcome(phone, "Saving 3 changes")
    link.release()
    expect_outcome(phone, "the quiet zone was removed")
    assert settings(camera, "threshold", "quiet_zones") == [30, []]
    for threshold in ("30", "20", "11"):
        pause(phone)
        phone.tap("#undo")
        expect_outcome(phone, "Undone")
        expect(phone.locator("#field-threshold")).to_have_value(threshold)
    expect(phone.locator("#source-threshold")).to_have_text("file [streams.cam]")
    assert (settings(camera, "quiet_zones"), stored(camera)) == ([[ZONE]], [])


def test_applied_does_not_cover_a_tick_or_a_sketch_that_was_not_sent(camera, phone):
    phone.uncheck("#field-armed")
    phone.evaluate("scrollTo(0, 0)")
    phone.touchscreen.tap(*on_picture(phone, 40, 50))
    phone.tap("#remove")
    expect_outcome(phone, "Applied: the quiet zone was removed")
    expect(phone.locator("#saved")).to_contain_text("Not applied yet: Armed.")
    phone.tap("#draw-quiet")
    phone.touchscreen.tap(*on_picture(phone, 90, 20))
    phone.tap("#apply")
    expect_outcome(phone, "Applied: Armed")
    expect(phone.locator("#saved")).to_contain_text("Not applied yet: the region that you are drawing.")


def test_a_setting_whose_reply_is_lost_is_applied_and_an_old_reply_does_not_take_it_off_the_page(camera, phone):
    (reads := Link(phone, "GET", "**/config")).hold_a_reply()
    camera.control.patch_config("cam", {"clips": True})
    reads.wait()
    Link(phone, "PATCH", "**/config").lose_a_reply()
    phone.fill("#field-hours", "22-6")
    phone.tap("#apply")
    expect_outcome(phone, "Applied")
    phone.route("**/v1/streams", lambda route: route.abort())  # Or the next poll would mend the page.
    reads.release()
    pause(phone)
    expect(phone.locator("#field-hours")).to_have_value("22:00-06:00")
    phone.tap("#undo")
    expect_outcome(phone, "Undone")
    assert settings(camera, "hours", "clips") == [[], True]


def test_undo_leaves_another_operators_value_and_their_zone(camera, phone):
    theirs = [[x + 60, y] for x, y in ZONE]
    phone.touchscreen.tap(*on_picture(phone, 40, 50))
    phone.tap("#remove")
    phone.fill("#field-hours", "22-6")
    phone.tap("#apply")
    expect_outcome(phone, "Applied: Armed only during")
    camera.control.patch_config("cam", {"hours": ["20:00-05:00"], "quiet_zones": [theirs]})
    for words in ("Someone else has changed hours", "Undone"):
        pause(phone)
        phone.tap("#undo")
        expect_outcome(phone, words)
    assert settings(camera, "hours", "quiet_zones") == [["20:00-05:00"], [theirs, ZONE]]


def test_a_deleted_streams_settings_come_back(camera, phone):
    camera.control.patch_config("cam", {"threshold": 30})
    phone.on("dialog", lambda dialog: dialog.accept())
    phone.tap("#delete")
    expect_outcome(phone, "cam was deleted")
    pause(phone)
    phone.tap("#undo")
    expect_outcome(phone, "Undone")
    assert (settings(camera, "threshold"), stored(camera)) == ([30], ["threshold"])


def test_a_refusal_is_in_plain_words_and_what_was_typed_stays(camera, phone):
    phone.fill("#field-hours", "22-6, soon")
    phone.tap("#apply")
    said = "item 2: 'soon' is not two different times of day, such as 22:00-06:00"
    expect(phone.locator("#error-hours")).to_have_text(said)
    expect(phone.locator("#saved")).to_have_text(f"Not saved: hours: {said}. Not applied yet: Armed only during.")
    expect(phone.locator("#field-hours")).to_have_value("22-6, soon")
