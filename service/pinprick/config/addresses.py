"""Addresses of cameras and other servers, which often hold a password."""

import re
from collections.abc import Collection
from urllib.parse import urlsplit

_LIVE = re.compile(r"(rtsps?|https?|rtmps?|rtp|srt|udp|tcp)://\S+|/dev/\S+|\d{1,3}(\?\S+)?", re.IGNORECASE)


def is_camera_source(source: str) -> bool:
    """Whether `source` is a network address, a device or a camera's number."""
    return _LIVE.fullmatch(source) is not None


def is_server_address(address: str, schemes: Collection[str]) -> bool:
    try:
        parts = urlsplit(address)
        whole = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return whole and address.isprintable() and " " not in address


def without_secrets(address: str, *, path: bool = False) -> str:
    """An address that is safe to show: its scheme and host, and with `path` what of that holds no parameter.

    Cameras take passwords before the host, in the query and in the path, and people do not escape them.
    """
    scheme, mark, rest = address.partition("://")
    if not mark:
        return address
    login, _, place = rest.rpartition("@")
    if re.search(r"[/?].*=", login):  # The @ may be inside a parameter, and then so is what follows it.
        return f"{scheme}://..."
    host, folders = re.findall(r"^(\[[^\]]*\](?::\d+)?|[\w.-]*(?::\d+(?=[/?]|$))?)((?:/[\w.-]*(?=[/?]|$))*)", place)[0]
    return f"{scheme}://{host}{folders if path else ''}"
