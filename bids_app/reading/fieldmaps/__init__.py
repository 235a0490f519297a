"""Which field belongs to a series, and whether its sidecars say enough to use it."""
