"""No peer and no leftover file can stall the service, and a stop delivers what is owed."""

import contextlib
import ctypes
import os
import shutil
import socket
import struct
import subprocess
import sys

import pytest
import zmq

from live import FREE_FLAGS, eventually, in_own_process, pinprick, running, settled
from pinprick.engine.processor import Processor
from pinprick.errors import StartError
from pinprick_client import DetectionSubscriber, FramePublisher
from pinprick_proto.sockets import needs_ipv6
from scenes import sky

ENDLESS_LOOKUP = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
#include <unistd.h>
typedef int Lookup(const char *, const char *, const void *, void *);
int getaddrinfo(const char *name, const char *port, const void *hints, void *found) {
    while (name && strstr(name, ".invalid")) pause();
    return ((Lookup *)dlsym(RTLD_NEXT, "getaddrinfo"))(name, port, hints, found);
}
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs cc to mock the name resolver")
def test_lookup_that_never_ends_holds_up_neither_other_streams_nor_a_stop(tmp_path):
    (tmp_path / "mock.c").write_text(ENDLESS_LOOKUP)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "mock.so", "mock.c", "-ldl"], cwd=tmp_path, check=True)
    environment = {
        "LD_PRELOAD": str(tmp_path / "mock.so"),
        "PINPRICK_STALE_SECONDS": "0.1",
        "PINPRICK_CAMERAS__far": "rtsp://c.invalid/ir",
    }
    with (
        in_own_process(
            "--connect", "tcp://a.invalid:1", "--imagezmq-connect", "tcp://b.invalid:1", **environment
        ) as live,
        DetectionSubscriber("cam", live.detections, timeout=30) as tracker,
        FramePublisher("cam", live.ingest) as camera,
    ):
        for seq, frame in enumerate(sky(20)):
            camera.send(frame)
            assert next(message for message in tracker if message.state != "stale").seq == seq
        live.process.terminate()
        assert live.process.wait(30) == 0


@pytest.mark.parametrize(
    ("families", "wanted"), [([socket.AF_INET6], True), ([socket.AF_INET6, socket.AF_INET], False), ([], False)]
)
def test_ipv6_is_used_for_a_name_that_has_nothing_else(monkeypatch, families, wanted):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: [(family,) for family in families])
    assert needs_ipv6("tcp://camera.invalid:5550", 30) == wanted


@pytest.mark.skipif(sys.platform != "linux", reason="needs a socket filter")
def test_camera_connects_again_when_its_data_is_never_acknowledged():
    with socket.create_server(("127.0.0.1", 0)) as listener, running() as live:
        listener.settimeout(0.05)
        with FramePublisher("cam", f"tcp://127.0.0.1:{listener.getsockname()[1]}", wait=0) as camera:

            def caller():
                camera.send(sky(1)[0])
                with contextlib.suppress(TimeoutError):
                    return listener.accept()[0]

            with eventually(caller) as near, socket.create_connection(("127.0.0.1", live.ingest.split(":")[2])) as far:

                def relayed():
                    for source, sink in ((near, far), (far, near)):
                        with contextlib.suppress(BlockingIOError):
                            sink.sendall(source.recv(2**20, socket.MSG_DONTWAIT))
                    camera.send(sky(1, (16, 16))[0])
                    return live.control.streams()

                eventually(relayed)
                refuse_all = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0))  # BPF: return 0.
                attach_filter = 26
                near.setsockopt(socket.SOL_SOCKET, attach_filter, struct.pack("HP", 1, ctypes.addressof(refuse_all)))
                eventually(caller, 120).close()


def test_ipc_path_is_taken_over_only_from_a_dead_socket(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ipc")
    (folder / "notes").write_text("mine")
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(folder / "in"))
    with running(ingest=f"ipc://{folder}/in") as live:
        for role, name, cause in (("ingest", "in", "in use"), ("frames", "notes", "not a socket")):
            with pytest.raises(StartError, match=cause), running(**{role: f"ipc://{folder}/{name}"}):
                pass
        with FramePublisher("cam", live.ingest) as camera:
            camera.send(sky(1)[0])
        assert settled(live, "cam", 1).frames_processed == 1
    assert (folder / "notes").read_text() == "mine"


def test_endpoint_that_can_never_connect_stops_the_start():
    assert "needs a host and a port" in pinprick("serve", *FREE_FLAGS, "--connect", "tcp://*:1", check=False).stderr


@pytest.mark.parametrize("settings", [{"delay": 3}, {"preset": "3d-sat"}])
def test_stop_delivers_results_that_wait_in_the_queue_or_the_filter(monkeypatch, settings):
    push = Processor.push
    with contextlib.ExitStack() as stack:
        with running(defaults=settings) as live, FramePublisher("cam", live.ingest) as camera:
            tracker = stack.enter_context(DetectionSubscriber("cam", live.detections, timeout=30))
            stopping = live.service._stopping
            monkeypatch.setattr(Processor, "push", lambda *args: stopping.wait(30) and push(*args))
            for frame in sky(20):
                camera.send(frame)
            eventually(lambda: [status for status in live.control.streams() if status.frames_received == 20])
        assert [tracker.receive().seq for _ in range(20)] == list(range(20))


def test_text_sent_to_the_wrong_port_is_not_logged(serve, caplog):
    live = serve()
    with zmq.Context() as context, context.socket(zmq.XPUB) as stray:
        stray.connect(live.ingest)
        stray.recv()
        for topic in (b"frame/ Authorization: Bearer sesame", b"sesame", b"frames/cam/"):
            stray.send_multipart([topic, b"{}", b""])
        eventually(lambda: len(caplog.records) >= 3 and "frames/cam/" in getattr(caplog.records[-1], "reason", ""))
    assert "sesame" not in str([vars(record) for record in caplog.records])


@pytest.mark.parametrize("damage", ["emptied", "flipped", "one bit"])
def test_damaged_kernel_cache_is_made_again(tmp_path, damage):
    program = (
        "import numpy as np; from pinprick.engine.kernels.cells import typical;"
        "print(typical(np.ones((1, 1), np.float32)), len(typical.stats.cache_hits))"
    )

    def start():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True).stdout

    assert start() == "1.0 0\n"
    (file,) = tmp_path.rglob("*.nbc")
    content = file.read_bytes()
    middle = len(content) // 2
    damaged = {
        "emptied": b"",
        "flipped": content[:99] + bytes(255 - b for b in content[99:140]) + content[140:],
        "one bit": content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :],
    }
    file.write_bytes(damaged[damage])
    assert [start(), start()] == ["1.0 0\n", "1.0 1\n"]
