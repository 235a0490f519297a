"""Stage 3: what will be computed from which files, and where each result will go."""
