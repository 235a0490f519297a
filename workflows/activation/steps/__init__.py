"""From BOLD runs to time courses, to statistical maps, to level sets."""
