"""SAPIENT's other end: a stand-in, and Dstl's Apex where the reference folder is at hand."""

import json
import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from sapient_msg.bsi_flex_335_v2_0.sapient_message_pb2 import SapientMessage

from live import COMMAND


@contextmanager
def bridge(live, port, stream="cam"):
    flags = "--to", f"127.0.0.1:{port}", "--stream", stream, "--site", "59.9,10.75,40", "--from", live.detections
    with subprocess.Popen(
        [*COMMAND, "sapient", *flags, "--url", live.http], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def stand_in(port):
    """It takes one connection, and accepts its registration."""
    end = SimpleNamespace(heard=[], peer=None)

    def send(**content):
        body = SapientMessage(node_id="5913c0f4-9f89-4c01-ab90-939099797c4f", **content).SerializeToString()
        for byte in struct.pack("<I", len(body)) + body:
            end.peer.sendall(bytes([byte]))

    def listen():
        with suppress(OSError), listener.accept()[0] as end.peer, end.peer.makefile("rb") as file:
            while length := file.read(4):
                end.heard.append(SapientMessage.FromString(file.read(*struct.unpack("<I", length))))
                if end.heard[-1].HasField("registration"):
                    send(registration_ack={"acceptance": True})

    end.send = send
    end.all = lambda kind: [getattr(message, kind) for message in end.heard if message.HasField(kind)]
    with socket.create_server(("127.0.0.1", port)) as listener:
        threading.Thread(target=listen, daemon=True).start()
        yield end
        with suppress(OSError, AttributeError):
            end.peer.shutdown(socket.SHUT_RDWR)


def apex_python(folder):
    """Apex needs an environment of its own."""
    uv, python = [sys.executable, "-m", "uv"], folder / "bin/python"
    subprocess.run([*uv, "venv", "--quiet", "--python", sys.executable, folder], check=True)
    subprocess.run(
        [*uv, "pip", "install", "--quiet", "--python", python, "protobuf<5", "trio<0.24", "ulid-py"], check=True
    )
    return python


@contextmanager
def apex(python, shared, port):
    """Yields the list of what it has heard, each with its `type` and `error`."""
    heard = []
    with subprocess.Popen(
        [python, "-B", shared / "tools/sapient_node.py", str(port)], stdout=subprocess.PIPE
    ) as process:
        (reader := threading.Thread(target=lambda: heard.extend(map(json.loads, process.stdout)))).start()
        try:
            yield heard
        finally:
            process.kill()
            reader.join()
