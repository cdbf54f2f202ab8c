"""Fits the judge. `make judge` runs it; docs/confidence.md says what it is fitted on."""
