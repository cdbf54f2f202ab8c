"""The evidence of targets in one frame."""
