"""The commands that rebuild the shipped models. `make models` runs them."""
