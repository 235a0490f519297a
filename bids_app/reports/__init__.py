"""Stage 6: an offline page for each participant and for the group, from their records alone."""

from bids_app.reports.pages import write_report

__all__ = ["write_report"]
