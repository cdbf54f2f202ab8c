"""Ways to handle the console in Chromium."""

import re
import time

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


def centre(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def double_tap(page, place, milliseconds=150):
    """Its touches carry their own times, so that a busy machine does not make two taps of it."""
    session, began = page.context.new_cdp_session(page), time.time()
    for seconds in (0, milliseconds / 1000):
        for kind, points in (("touchStart", [dict(zip("xy", place, strict=True))]), ("touchEnd", [])):
            session.send(
                "Input.dispatchTouchEvent", {"type": kind, "touchPoints": points, "timestamp": began + seconds}
            )
        page.wait_for_timeout(milliseconds)


def pause(page):
    """So that the next tap is not the second half of a double one."""
    page.wait_for_timeout(650)


class Link:
    """Stands between a page and the service, for the requests with one method and address."""

    def __init__(self, page, method, address):
        self.page, self.held, self._plans = page, [], []

        def relay(route):
            if route.request.method == method and self._plans:
                self._plans.pop(0)(route)
            else:
                route.fallback()

        page.route(address, relay)

    def lose_a_reply(self):
        """The service gets the next request."""
        self._plans.append(lambda route: (route.fetch(), route.abort()))

    def hold_a_reply(self):
        """The service answers the next request at once, and the page hears that at `release`."""
        self._plans.append(lambda route: self.held.append((route, route.fetch())))

    def wait(self):
        for _ in range(1500):
            if self.held:
                return
            self.page.wait_for_timeout(20)
        raise AssertionError("the request was not sent")

    def release(self):
        self.wait()
        route, response = self.held.pop(0)
        route.fulfill(response=response)
