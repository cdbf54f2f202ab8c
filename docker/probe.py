"""The image's health check: succeeds if this container's service is ready."""

import http.client
import os
import ssl
import sys

port = int(os.environ.get("PINPRICK_HTTP", ":8000").rpartition(":")[2])
if os.environ.get("PINPRICK_TLS_CERT"):
    # The certificate names the public host, not loopback, and nothing secret is sent.
    context = ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    connection = http.client.HTTPSConnection("127.0.0.1", port, timeout=3, context=context)
else:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=3)
try:
    connection.request("GET", "/readyz")
    sys.exit(connection.getresponse().status != 200)
except OSError as error:
    sys.exit(str(error))
