"""Finds a camera's pose and lens from marks in its picture."""
