"""Stage 2: one reader for each kind of input. A messy file is read rightly, or refused."""
