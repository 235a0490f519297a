"""The steps that find lesions, and compare visits."""
