"""The console behind a real nginx, with the configuration that the docs give."""

import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from browsers import unfold
from live import eventually, filming, free_endpoint

DOCUMENTED = re.search(r"```nginx\n(.*?)```", (Path(__file__).parents[4] / "docs/deploying.md").read_text(), re.DOTALL)[
    1
]


@pytest.fixture
def proxy(tmp_path):
    if not (nginx := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        pytest.skip("needs nginx")
    started = []

    def start(live, host):
        port = int(free_endpoint().rpartition(":")[2])
        location = DOCUMENTED.replace("http://127.0.0.1:8000", live.http).replace("$http_host", host)
        folders = "".join(
            f"{kind}_temp_path {tmp_path};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (tmp_path / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {tmp_path}/pid; events {{}}"
            f"http {{ access_log off; {folders} server {{ listen 127.0.0.1:{port}; {location} }} }}"
        )
        started.append(subprocess.Popen([nginx, "-e", "stderr", "-c", tmp_path / "nginx.conf"]))

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        eventually(listening)
        return f"http://127.0.0.1:{port}/pinprick"

    yield start
    for process in started:
        process.terminate()
        process.wait()


@pytest.mark.parametrize("host", ["$http_host", "$host"])
def test_console_and_docs_work_under_a_prefix_with_gzip(serve, proxy, page, host):
    live = serve()
    address = proxy(live, host)
    with filming(live, "cam"):
        with page.expect_response("**/config") as read:
            page.goto(address)
        assert read.value.headers["etag"].startswith("W/")
        expect(page.locator("#found")).to_contain_text("Detections: 1")
        unfold(page)
        page.fill("#field-threshold", "5000")
        page.click("#apply")
        expect(page.locator("#saved")).to_contain_text("Applied")
        expect(page.locator("#found")).to_contain_text("Detections: 0")
    page.click("nav >> text=API")
    page.click("text=List Presets")
    page.click("text=Try it out")
    with page.expect_response(f"{address}/v1/presets") as tried:
        page.click("text=Execute")
    assert tried.value.ok


def test_proxy_that_hides_the_host_is_told_the_cure(serve, proxy, page):
    live = serve(streams={"cam": {}})
    page.goto(proxy(live, "$proxy_host"))
    unfold(page)
    page.fill("#field-threshold", "12")
    page.click("#apply")
    expect(page.locator("#saved")).to_contain_text("proxy_set_header Host $http_host")
