"""Checks a camera's certificate before it gets a password. Some builds of FFmpeg do not, and none names a cause."""

import socket
import ssl
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pinprick.config.trust import tls_context, trusted_file
from pinprick.errors import InputError

_PORTS = {"https": 443, "rtsps": 322, "rtmps": 443}


def checked_options(address: str, own: Path | None, name: str, patience: float) -> dict[str, str]:
    """FFmpeg's options for the same check. A camera's `own` certificate is trusted alone, whatever name it is for."""
    parts = urlsplit(address)
    options = {"tls_verify": "1", "ca_file": str(own or trusted_file())}  # Also for a redirection from plain HTTP.
    if parts.scheme not in _PORTS:
        return options
    context = _trusting(own) if own else tls_context()
    try:
        with (
            socket.create_connection((parts.hostname, parts.port or _PORTS[parts.scheme]), patience) as plain,
            context.wrap_socket(plain, server_hostname=parts.hostname) as secure,
        ):
            return options | ({"verifyhost": _name_in(secure.getpeercert())} if own else {})
    except ssl.SSLCertVerificationError as error:
        advice = f"it is not the one in {own}" if own else "name its own in camera_certificates"
        raise InputError(f"the certificate of {name} is not trusted ({error.verify_message}); {advice}") from None


def _trusting(certificate: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        context.load_verify_locations(certificate)
    except OSError as error:
        cause = "it is no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"cannot use the certificate {certificate}: {cause}") from None
    return context


def _name_in(certificate: Any) -> str:
    names = [value for kind, value in certificate.get("subjectAltName", ()) if kind in ("DNS", "IP Address")]
    names += [value for part in certificate["subject"] for kind, value in part if kind == "commonName"]
    return str(names[0]).replace("*", "any") if names else ""
