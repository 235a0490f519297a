"""From people's maps to bands, and from a band to its regions."""
