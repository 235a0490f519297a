"""Stage 1: which datasets, people and scans the user asked for."""
