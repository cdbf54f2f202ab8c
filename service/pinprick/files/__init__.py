"""Recordings, tables and pictures on disk."""
