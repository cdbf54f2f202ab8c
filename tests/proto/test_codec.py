import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from pinprick_proto import MessageError, decode_detections, decode_frame, decode_image, encode_frame, topic
from pinprick_proto.codec import WireLimits

HEADER = {"v": 1, "stream": "cam", "seq": 0, "dtype": "uint16", "shape": [2, 3]}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
)


def message(**changes):
    return [b"frame/cam/", json.dumps(HEADER | changes).encode(), bytes(12)]


@given(
    arrays(st.sampled_from(["u1", "<u2", ">u2", "i4", "f2", ">f4", "f8"]), array_shapes(min_dims=2, max_dims=2)),
    st.integers(0, 2**64 - 1),
)
def test_frames_round_trip(pixels, seq):
    header, decoded = decode_frame(encode_frame("cam.1", seq, pixels.T, 5))
    assert (header.stream, header.seq, header.time_ns, decoded.dtype) == ("cam.1", seq, 5, pixels.dtype)
    np.testing.assert_array_equal(decoded, pixels.T)


def test_unknown_fields_are_ignored():
    assert decode_frame(message(lens={"note": "[" * 100}))[1].shape == (2, 3)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (message(v=2), "header v"),
        (message(seq=-1), "header seq"),
        (message(seq=10**30), "header seq"),
        (message(shape=[-2, -3]), "header shape"),
        (message(shape=[3, 3]), "needs 18 bytes, not 12"),
        (message(shape=[10**6, 10**6]), "max_frame_pixels"),
        (message(dtype="O"), "not an integer or float"),
        (message(dtype="U3"), "not an integer or float"),
        (message(stream="other"), "names stream other"),
        (message(pad="x" * 20000), "max_header_bytes"),
        ([b"frame/cam/", b"[" * 5000, b""], "max_header_depth"),
        ([b"frame/cam/", b"{\xff", b""], "JSON"),
        (message()[:2], "2 parts"),
        ([*message(), b""], "4 parts"),
    ],
)
def test_refusal_names_its_cause_and_stream(parts, cause):
    with pytest.raises(MessageError, match=cause) as error:
        decode_frame(parts, WireLimits())
    assert error.value.stream == "cam"


@pytest.mark.parametrize("name", ["", "-a", "a/b", "a\n", "é", "a" * 65])
def test_bad_stream_names(name):
    with pytest.raises(MessageError, match="stream name"):
        topic("frame", name)


@given(st.sampled_from([*HEADER, "time_ns"]), JSON)
def test_any_header_is_decoded_or_refused(field, value):
    try:
        header, pixels = decode_frame(message(**{field: value}))
    except MessageError:
        return
    assert (pixels.shape, pixels.nbytes) == (header.shape, 12)


@given(st.sampled_from([b"frame/a/", b"detections/a/", b"whitened/a/", b""]), st.lists(st.binary(), max_size=3))
def test_noise_raises_only_our_error(name, rest):
    for decode in (decode_frame, decode_detections, decode_image):
        with pytest.raises(MessageError):
            decode([name, *rest])
