"""A simulated cohort with known truth, and how close the app comes to it."""
