"""Fits the classifier. `make judge` runs it; docs/developing.md says what it is fitted on."""
