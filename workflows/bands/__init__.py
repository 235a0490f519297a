"""Showing a band, whether of a group or of one person."""
