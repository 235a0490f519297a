"""Named parts of the brain: the atlases, and fitting them to a person."""
