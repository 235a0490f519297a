"""Stage 5: putting results into the output folder, with their provenance."""
