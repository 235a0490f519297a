"""Stage 6: an offline page for each participant and for the group, from what was published."""

from bids_app.reports.pages import update_report, write_report

__all__ = ["update_report", "write_report"]
