"""People's maps as flat vectors, whether they are stored as volumes or as surfaces."""
