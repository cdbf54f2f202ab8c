"""Apprise's own plugins, against servers on loopback."""

import socket
import ssl
import threading
import time
from contextlib import suppress

import pytest

from listeners import free_port, in_turn, self_signed, server, serving_tls
from live import eventually, play
from scenes import passage

JPEG = b"\xff\xd8\xff"
BLIND = {"streams": {"away": {}}, "blind_seconds": 0.1}


def text_of(request):
    """ntfy takes a picture's message from the query or from a header, and Apprise has used both."""
    text = f"{request.path} {request.headers['X-Message']} {request.body}"
    return text.replace("+", " ").replace("%20", " ")


def with_words(requests, words):
    return [one for one in requests if words in text_of(one)]


@pytest.mark.parametrize(
    "address",
    ["form://{}/", "apprise://{}/key", "matrix://p:word@{}/!r:site?discovery=no&e2ee=no", "ntfy://{}/sky?mode=private"],
    ids=lambda address: address.partition(":")[0],
)
def test_a_sighting_and_a_test_arrive_once_each_with_a_picture(serve, address):
    with server() as end:
        live = serve(notify=[address.format(end.host)], blind_seconds=600)
        assert live.control.test_alerts()[0].answer == "it was taken"
        play(live, "cam", passage()[:70])
        eventually(lambda: with_words(end.taken, "saw something") and sum(JPEG in one.body for one in end.taken) == 2)
    assert [len(with_words(end.taken, words)) for words in ("a test alert", "saw something")] == [1, 1]


@pytest.mark.parametrize("status", [400, 413, 500])
def test_a_refused_picture_costs_no_text_and_a_tap_opens_the_sighting(serve, status):
    with server(lambda request: status if JPEG in request.body else 200) as end:
        live = serve(
            notify=[f"ntfy://{end.host}/sky?mode=private"], public_url="https://site.example/", blind_seconds=600
        )
        (test,) = live.control.test_alerts()
        play(live, "cam", passage()[:70])
        (told,) = eventually(lambda: with_words(end.taken, "saw something"))
    assert (test.delivered, "without its picture" in test.answer, str(status) in test.answer) == (True, True, True)
    assert told.headers["X-Click"] == f"https://site.example/review?sighting={next(live.control.sightings()).id}"


def test_each_recipient_gets_it_once_whatever_the_others_answer(serve):
    busy = in_turn(500, 500, 200)

    def answer(request):
        return 403 if b"closed" in request.body else busy(request) if b"busy" in request.body else 200

    with server(answer) as end:
        live = serve(notify=[f"ntfy://{end.host}/open/closed/busy?mode=private"], **BLIND)
        (queue,) = live.service.journal.outbox.queues
        eventually(lambda: queue.dropped)
    assert [len(with_words(end.taken, name)) for name in ("open", "busy")] == [1, 1]
    assert "HTTP 403" in queue.error


def test_an_answer_that_outlasts_the_patience_is_waited_for_and_not_asked_again(serve, monkeypatch):
    monkeypatch.setattr("pinprick.live.alerts.notify._PATIENCE_SECONDS", 1.0)
    with server(lambda _: time.sleep(2) or 200) as end:
        (queue,) = serve(notify=[f"json://{end.host}/"], **BLIND).service.journal.outbox.queues
        eventually(lambda: queue.sent)
    assert (len(end.tries), queue.failures > 0) == (1, True)


def test_retry_after_is_kept(serve):
    with server(in_turn((429, {"Retry-After": "2"}), 200)) as end:
        serve(notify=[f"json://{end.host}/"], **BLIND)
        eventually(lambda: end.taken)
    assert end.tries[1].time - end.tries[0].time >= 2


def test_a_failure_names_its_cause_and_no_password_goes_to_a_stranger(serve, tmp_path):
    heard = []

    def mail_server():
        with suppress(OSError, ssl.SSLError), tls.wrap_socket(listener.accept()[0], server_side=True) as peer:
            peer.sendall(b"220 site\r\n")
            heard.append(peer.recv(999))

    tls = serving_tls(self_signed(tmp_path, "DNS:other.invalid"))
    with server(lambda _: 401) as locked, socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=mail_server, daemon=True).start()
        mail = f"mailtos://127.0.0.1:{listener.getsockname()[1]}?smtp=127.0.0.1&mode=ssl&user=u&pass=s3cret"
        addresses = (
            f"json://{locked.host}/",
            f"json://127.0.0.1:{free_port()}/",
            f"{mail}&from=a@site.invalid&to=b@site.invalid",
        )
        answers = [one.answer for one in serve(notify=addresses).control.test_alerts()]
    assert (answers, heard) == (["it answered HTTP 401", "cannot connect", "its certificate is not trusted"], [])
