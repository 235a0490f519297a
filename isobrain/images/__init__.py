"""Volumes that know where they lie: their files, their template, and operations on them."""
