"""Ways to handle the console in Chromium."""

import re

from playwright.sync_api import expect


def settings_loaded(page, revision=r"\d+"):
    expect(page.locator("#settings")).to_have_attribute("data-revision", re.compile(f"^{revision}$"))


def agree_to_forecasts(page):
    """For a test of something else, on a stream that may or may not have a history yet."""
    page.add_init_script("setInterval(() => document.querySelector('#question[open] #agree')?.click(), 50)")


def unfold(page):
    settings_loaded(page)
    page.evaluate("document.querySelectorAll('details').forEach((part) => part.open = true)")


def on_picture(page, x, y, shape=(96, 128)):
    """Where a place on the sensor is on the screen."""
    box = page.locator("canvas").first.bounding_box()
    return box["x"] + (x + 0.5) / shape[1] * box["width"], box["y"] + (y + 0.5) / shape[0] * box["height"]


def swipe(page, start, end):
    """With a finger, so that the browser may take it for scrolling."""
    session = page.context.new_cdp_session(page)
    for step in range(11):
        point = {name: begin + (stop - begin) * step / 10 for name, begin, stop in zip("xy", start, end, strict=True)}
        session.send(
            "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [point]}
        )
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def slow_link(page, milliseconds=400):
    session = page.context.new_cdp_session(page)
    session.send("Network.enable")
    link = {"offline": False, "latency": milliseconds, "downloadThroughput": 2e5, "uploadThroughput": 1e5}
    session.send("Network.emulateNetworkConditions", link)
