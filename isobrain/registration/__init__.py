"""Bringing images into register, and the transforms that result."""
