"""One offline page for each participant and one for the group, made from their records alone."""

from bids_app.reports.pages import write_report

__all__ = ["write_report"]
