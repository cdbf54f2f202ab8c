"""Network cameras on loopback: MJPEG over HTTP, and H.264 over RTSP."""

import base64
import contextlib
import io
import itertools
import re
import socket
import struct
import threading
from fractions import Fraction

import av
from PIL import Image

LOGIN = "viewer:hunter2"


class Camera:
    """Serves `frames` in a loop to whoever has the password. It can be switched off, on again, and made to hang."""

    scheme = None

    def __init__(self, frames, fps=50, tls=None):
        self.frames, self.fps = frames, fps
        self.hanging = False
        self.tls, self.requests = tls, []
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.address = f"{self.scheme}{'s' if tls else ''}://{LOGIN}@127.0.0.1:{self.port}/ir"

    @contextlib.contextmanager
    def switched_on(self):
        off, sessions = threading.Event(), []

        def accept():
            while not off.is_set():
                with contextlib.suppress(TimeoutError):
                    sessions.append(threading.Thread(target=self._session, args=(listener.accept()[0], off)))
                    sessions[-1].start()

        with socket.create_server(("127.0.0.1", self.port)) as listener:
            listener.settimeout(0.05)
            (thread := threading.Thread(target=accept)).start()
            try:
                yield self
            finally:
                off.set()
                thread.join()
        for session in sessions:
            session.join()

    def _session(self, peer, off):
        peer.settimeout(5)
        with contextlib.suppress(OSError), self.tls.wrap_socket(peer, server_side=True) if self.tls else peer as peer:
            if self.greet(peer):
                for data in self.pictures():
                    if off.wait(1 / self.fps):
                        return
                    if not self.hanging:
                        self.send(peer, data)

    def send(self, peer, data):
        peer.sendall(data)


def authorised(request):
    return base64.b64encode(LOGIN.encode()).decode() in request


class MjpegCamera(Camera):
    scheme = "http"

    def greet(self, peer):
        self.requests.append(peer.recv(4096).decode())
        if not authorised(self.requests[-1]):
            peer.sendall(b'HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic realm="ir"\r\n\r\n')
            return False
        peer.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=f\r\n\r\n")
        return True

    def pictures(self):
        for frame in itertools.cycle(self.frames):
            Image.fromarray(frame).save(jpeg := io.BytesIO(), "JPEG", quality=97)
            yield b"--f\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (
                jpeg.tell(),
                jpeg.getvalue(),
            )


class RtspCamera(Camera):
    scheme = "rtsp"
    SDP = (
        "v=0\r\ns=Caméra\r\nt=0 0\r\n"  # It is sent in Latin-1.
        "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n"
    )

    def stamp(self, number):
        return number

    def set_up(self, request):
        return "200 OK", "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n"

    def greet(self, peer):
        while request := peer.recv(4096).decode():
            method, number = request.split()[0], re.search(r"CSeq: (\d+)", request)[1]
            status, rest = self.set_up(request) if method == "SETUP" else ("200 OK", "Session: 1\r\n\r\n")
            if not authorised(request):
                status, rest = "401 Unauthorized", 'WWW-Authenticate: Basic realm="ir"\r\n\r\n'
            elif method == "DESCRIBE":
                rest = f"Content-Type: application/sdp\r\nContent-Length: {len(self.SDP)}\r\n\r\n{self.SDP}"
            peer.sendall(f"RTSP/1.0 {status}\r\nCSeq: {number}\r\n{rest}".encode("latin-1"))
            if method == "PLAY":
                return True
        return False

    def pictures(self):
        coder, numbers = av.CodecContext.create("libx264", "w"), itertools.count()
        coder.height, coder.width = self.frames[0].shape
        coder.pix_fmt, coder.time_base = "yuv420p", Fraction(1, self.fps)
        coder.options = {"tune": "zerolatency", "preset": "veryfast", "qp": "4", "threads": "1"}
        for t, frame in enumerate(itertools.cycle(self.frames)):
            picture = av.VideoFrame.from_ndarray(frame, "gray").reformat(format="yuv420p")
            picture.pts = t = self.stamp(t)
            coded = b"".join(map(bytes, coder.encode(picture)))
            units, data = [unit.rstrip(b"\0") for unit in coded.split(b"\0\0\1")[1:]], b""
            for unit in units:  # Over TCP, one packet can hold a whole unit.
                header = struct.pack(
                    ">BBHII", 0x80, 96 | 128 * (unit is units[-1]), next(numbers) % 65536, t * 90000 // self.fps, 1
                )
                data += struct.pack(">cBH", b"$", 0, len(header + unit)) + header + unit
            yield data


class UdpCamera(RtspCamera):
    """It answers a request for TCP with its `refusal`."""

    refusal = "461 Unsupported Transport"

    def set_up(self, request):
        if not (ports := re.search(r"client_port=(\d+)-\d+", request)):
            return self.refusal, "\r\n"
        self.client = "127.0.0.1", int(ports[1])
        return "200 OK", f"Session: 1\r\nTransport: RTP/AVP;unicast;{ports[0]}\r\n\r\n"

    def send(self, _, data):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            while data:
                end = 4 + int.from_bytes(data[2:4])
                sender.sendto(data[4:end], self.client)
                data = data[end:]
