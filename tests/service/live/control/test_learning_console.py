"""From the first False to a quiet road, in real headless Chromium, with a mouse and by touch."""

import time

import pytest
from playwright.sync_api import expect

from browsers import on_picture, settings_loaded, unfold
from live import eventually, play
from records import batch
from sites import CALM, LEARNING, ROAD, cars, film, line, reasons, teach, traced, watch

CAR = cars(1)
PURPLE = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const rows = [];
  for (let i = 0; i < data.length; i += 4)
    if (data[i + 2] > data[i + 1] + 50 && data[i] > data[i + 1] + 15) rows.push(i / data.length);
  return rows.length > 50 ? rows[rows.length >> 1] : null;
}"""


@pytest.fixture(params=["page", "phone"])
def screen(request):
    """With `use`, which clicks or taps."""
    page = request.getfixturevalue(request.param)
    page.use = page.tap if request.param == "phone" else page.click
    page.touch = page.touchscreen.tap if request.param == "phone" else page.mouse.click
    return page


def learned_row(page, canvas):
    """Of the sensor, on which purple is drawn."""
    return 96 * eventually(lambda: page.locator(canvas).first.evaluate(PURPLE))


def test_the_first_false_offers_it_and_what_it_holds_can_be_seen_followed_and_forgotten(serve, screen):
    live = serve(streams={"cam": {}}, **CALM)
    marked = watch(live, cars(3))
    screen.on("dialog", lambda dialog: dialog.accept())
    screen.goto(f"{live.http}/review")
    screen.use("#all")
    screen.use("#actions >> text=False")
    screen.use("#offer >> text=Learn from verdicts")
    expect(screen.locator("#forecast")).to_contain_text("3 alerts fewer, none of them marked real.")
    assert not live.control.get_config("cam").settings["learn_from_verdicts"]
    screen.use("#agree")
    expect(screen.locator("#outcome")).to_have_text("cam now learns from verdicts.")
    expect(screen.locator("#offer")).to_be_hidden()
    assert reasons(live, CAR) == ["familiar"]

    screen.goto(f"{live.http}/review?reason=familiar")
    expect(screen.locator(".sighting")).to_have_count(1)
    screen.use(".sighting")
    expect(screen.locator("#facts")).to_contain_text("No alert: like those marked false")
    expect(screen.locator("#resembles a")).to_have_count(3)
    screen.use("#resembles a >> nth=0")
    expect(screen.locator("#is-false")).to_have_attribute("aria-pressed", "true")
    assert any(f"sighting={one.id}" in screen.url for one in marked)

    screen.goto(live.http)
    expect(screen.locator("#learned")).to_have_text("Learned from 3 false (purple) and 0 real (blue).")
    assert learned_row(screen, "canvas") == pytest.approx(ROAD, abs=2)
    screen.use("#to-learned")
    expect(screen.locator("#panels td")).to_contain_text(["3", "3"])
    assert learned_row(screen, ".learned") == pytest.approx(ROAD, abs=2)
    assert screen.evaluate("document.documentElement.scrollWidth <= innerWidth")
    box = screen.locator(".learned").bounding_box()
    screen.use(".learned", position={"x": box["width"] / 2, "y": box["height"] / 2})  # The topmost path is nearest.
    expect(screen.locator("#panels select")).to_have_value(str(marked[0].id))
    screen.use("text=Forget this one")
    expect(screen.locator("#panels option")).to_have_count(2)
    assert marked[0].id not in watch(live, CAR)[0].resembles
    screen.use("text=Forget all")
    expect(screen.locator("#panels")).to_contain_text("Nothing has been learned yet")
    assert reasons(live, CAR) == [None]


def test_a_change_that_would_lose_a_real_alert_says_so_and_can_be_called_off(serve, screen):
    live, now = serve(streams={"cam": {}}, stale_seconds=600), time.time_ns() // 10**6
    play(live, "cam", CAR[:10])
    stored = [
        traced(now - n, line((20, y), (30, 0), 1), stream="cam", confidence=confidence, verdict=verdict)
        for n, (y, confidence, verdict) in enumerate([(50, 0.96, "real"), (50, 0.999, "false"), (5, 0.97, None)], 9000)
    ]
    live.service.journal.database.write(batch(stored))
    screen.goto(live.http)
    expect(screen.locator("#frame")).to_contain_text("ok")
    settings_loaded(screen)
    screen.use("#draw-quiet")
    for corner in ((10, 30), (80, 30), (80, 70), (10, 70), (10, 30)):
        screen.touch(*on_picture(screen, *corner))
    expect(screen.locator("#forecast .error")).to_have_text("2 alerts fewer, 1 of them marked real.")
    screen.use("#decline")
    expect(screen.locator("#saved")).to_have_text("Not applied.")
    assert live.control.get_config("cam").revision == 0

    unfold(screen)
    screen.fill("#field-min_confidence", "0.98")
    screen.use("#apply")
    expect(screen.locator("#forecast")).to_contain_text("3 stored alerts")
    expect(screen.locator("#forecast .error")).to_have_text("2 alerts fewer, 1 of them marked real.")
    screen.use("#agree")
    expect(screen.locator("#saved")).to_contain_text("Applied")
    settings = live.control.get_config("cam").settings
    assert (settings["min_confidence"], settings["quiet_zones"]) == (0.98, [])


def test_a_moved_camera_is_named_on_both_pages_and_its_old_verdicts_can_be_forgotten_alone(serve, page):
    live = serve(streams={"cam": LEARNING}, **CALM)
    teach(live)
    (new,) = watch(live, film([line((-4, 20), (40, 0), 3)], seed=1))
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(live.http)
    expect(page.locator("#hints")).to_contain_text("the camera has been moved")
    expect(page.locator("#learned")).to_contain_text("Not applied: 2 verdicts")
    live.control.set_verdict(new.id, "false")
    page.click("#to-learned")
    page.click("text=Forget those in grey")
    expect(page.locator("#panels option")).to_have_count(1)
    expect(page.locator("#panels select")).to_have_value(str(new.id))


def test_an_offer_that_was_declined_does_not_come_back(serve, page):
    live = serve(streams={"cam": {}}, **CALM)
    watch(live, cars(2))
    page.goto(f"{live.http}/review")
    expect(page.locator(".sighting")).to_have_count(2)
    page.keyboard.press("ArrowRight")
    page.keyboard.press("f")
    page.click("text=No thanks")
    page.locator(".sighting").last.press("f")
    expect(page.locator(".tile[data-verdict=false]")).to_have_count(2)
    expect(page.locator("#panels option")).to_have_count(2)
    expect(page.locator("#offer")).to_be_hidden()
