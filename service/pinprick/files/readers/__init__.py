"""A reader for each format that users hand us."""
