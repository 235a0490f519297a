"""What an analysis offers the participant's viewer, from the files that it published."""
