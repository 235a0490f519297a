"""What a user touches: commands, settings, BIDS input, derivatives and reports."""
