"""One reader for each kind of input. A messy file gives the clean result, or a clear error."""
