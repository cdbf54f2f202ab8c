"""Follows peaks through time, and gathers them into sightings."""
