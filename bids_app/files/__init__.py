"""Files as every stage meets them: BIDS names, messy text, our records, and safe writing."""
