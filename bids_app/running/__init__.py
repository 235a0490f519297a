"""Stage 4: running the planned graphs within the job's resources."""
