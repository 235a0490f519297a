"""BIDS Stats Models: the file, the design that it gives a run, and its higher levels."""
