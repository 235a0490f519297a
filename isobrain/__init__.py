"""Where in the brain, and how sure? Arrays and images in, arrays and images out."""

from isobrain.moved import forwarding

__getattr__ = forwarding(__name__)
__version__ = "0.3.0.dev0"
