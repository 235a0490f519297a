"""The fit of fascicles, and the steps before and after it."""
