"""What the report shows and says of bands. Importing this registers it with the steps."""

from workflows.confidence.report import bands, regions, tables

__all__ = ["bands", "regions", "tables"]
