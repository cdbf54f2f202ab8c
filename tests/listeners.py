"""A webhook and a broker for tests, on loopback."""

import json
import shutil
import socket
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from paho.mqtt import client as mqtt

from live import eventually, free_endpoint


@contextmanager
def webhook(answer=lambda _: 204, port=0, certificate=None):
    """`answer` takes each body, and gives a status, perhaps with headers, or None to hang. Those taken are `alerts`."""
    alerts, tries, over = [], [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            tries.append(time.monotonic())
            if (reply := answer(body)) is None:
                over.wait(60)
                return
            status, headers = reply if isinstance(reply, tuple) else (reply, {})
            if status < 300:
                alerts.append(body)
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        if certificate:
            server.socket = serving_tls(certificate).wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        place = f"127.0.0.1:{server.server_port}/hook/s3cret"
        url = f"http{'s' if certificate else ''}://{place}?key=s3cret"
        try:
            yield SimpleNamespace(url=url, apprise=f"json://{place}", alerts=alerts, tries=tries)
        finally:
            over.set()
            server.shutdown()


@contextmanager
def server(answer=lambda request: 200):
    """For any of Apprise's plugins. `answer` takes a request's `path`, `headers` and `body`, as a webhook's does."""
    tries, taken = [], []
    matrix = {"access_token": "t", "user_id": "@p:site", "room_id": "!r:site", "content_uri": "mxc://site/1"}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"] or 0))
            tries.append(SimpleNamespace(path=self.path, headers=self.headers, body=body, time=time.monotonic()))
            reply = answer(request := tries[-1])
            status, headers = reply if isinstance(reply, tuple) else (reply, {})
            if status == 200:
                taken.append(request)
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(json.dumps(matrix | {"home_server": "site"}).encode())

        do_GET = do_PUT = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield SimpleNamespace(host=f"127.0.0.1:{listener.server_port}", tries=tries, taken=taken)
        finally:
            listener.shutdown()


@contextmanager
def router(port):
    """Passes connections on to a port. Each one's two `ends` can be broken separately."""
    ends = []

    def pump(source, sink):
        with suppress(OSError):
            while piece := source.recv(65536):
                sink.sendall(piece)

    def accept():
        with suppress(OSError):
            while True:
                ends.append(pair := (listener.accept()[0], socket.create_connection(("127.0.0.1", port))))
                for way in (pair, pair[::-1]):
                    threading.Thread(target=pump, args=way, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield SimpleNamespace(port=listener.getsockname()[1], ends=ends)


def in_turn(*replies):
    """An `answer` that gives these, and then takes everything."""
    left = iter(replies)
    return lambda _: next(left, 204)


def events(hook):
    return [alert["event"] for alert in hook.alerts]


def self_signed(folder, name="IP:127.0.0.1"):
    """A certificate's file. Its key is beside it."""
    path = folder / f"{name.partition(':')[2]}.pem"
    request = [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=test",
        "-addext",
        f"subjectAltName={name}",
    ]
    subprocess.run(
        ["openssl", *request, "-out", path, "-keyout", path.with_suffix(".key")], check=True, capture_output=True
    )
    return path


def serving_tls(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, certificate.with_suffix(".key"))
    return context


def free_port():
    return int(free_endpoint().rpartition(":")[2])


@contextmanager
def broker(folder, port, topics="#", settings=""):
    """A real mosquitto, with a subscriber. Yields the (topic, payload) pairs that it gets."""
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        pytest.skip("needs mosquitto")
    (folder / "mosquitto.conf").write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest none\n{settings}\n"
    )
    messages, subscribed = [], threading.Event()
    listener = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "site-listener")
    listener.on_connect = lambda *_: listener.subscribe(topics, 1)
    listener.on_subscribe = lambda *_: subscribed.set()
    listener.on_message = lambda *given: messages.append((given[2].topic, given[2].payload))

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([program, "-c", folder / "mosquitto.conf"]) as process:
        try:
            eventually(listens)
            listener.connect("127.0.0.1", port)
            listener.loop_start()
            assert subscribed.wait(30)
            yield messages
        finally:
            process.kill()
            listener.loop_stop()
