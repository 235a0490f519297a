"""From a raw BOLD series to effects in percent signal change."""
