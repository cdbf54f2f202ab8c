"""Settings of a stream and of the service, each declared once."""
