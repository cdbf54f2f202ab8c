"""The running service.

A frame comes through `ingest` to a stream's inbox. A worker hands it to the stream's `runner`, `publishing` sends the
result, and `history.recorder` gathers sightings for the journal, which stores them with their `alerts`.

There is a thread for each socket, camera, core and destination, and one each for HTTP, the journal, clips, the feed of
aircraft and the watchdog. No lock is held while a frame is processed or the disk is written.

A new setting goes in `config`, followed by `make docs`; the API and the console follow. A new route needs an example,
and a method in the client. A new kind of receiver is an `alerts.destination.Destination`, listed in `alerts.outbox`.
"""
