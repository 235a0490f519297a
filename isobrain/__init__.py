"""Where in the brain, and how sure? Arrays and images in, arrays and images out."""

__version__ = "0.2.0"
