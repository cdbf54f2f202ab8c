"""Fits the judge. `make judge` runs it; docs/method.md says what it is fitted on."""
