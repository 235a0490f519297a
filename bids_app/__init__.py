"""What a user touches: commands, settings, BIDS input, derivatives and reports."""

from isobrain.moved import forwarding

__getattr__ = forwarding(__name__)
