"""Gathers each track's detections into a sighting, and decides whether people are told of it."""
