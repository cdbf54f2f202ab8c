"""Whose certificates are trusted, and the rule on proxies: the same for cameras and for all receivers of alerts."""

import os
import ssl

import certifi


def trusted_file() -> str:
    """The file that SSL_CERT_FILE names, or the system's authorities, or failing both the usual public ones."""
    return ssl.get_default_verify_paths().cafile or certifi.where()


def tls_context() -> ssl.SSLContext:
    context = ssl.create_default_context()
    context.load_verify_locations(trusted_file())
    return context


def go_direct() -> None:
    """Have this process ignore the proxy variables, which FFmpeg and Apprise would heed, and the rest would not."""
    for name in [name for name in os.environ if name.lower() in ("http_proxy", "https_proxy", "all_proxy")]:
        del os.environ[name]
