"""Dates as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

_UNAMBIGUOUS = ("%Y %m %d", "%Y %m", "%Y%m%d")
_NAMED_MONTH = ("%d {} %Y", "{} %d %Y", "%Y {} %d", "%d{}%Y", "%d {} %y", "{} %Y")
_CLOCK = re.compile(r"[T\s,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?.*", re.IGNORECASE)


def read_date(text: str, day_first: bool) -> datetime | None:
    """None if it is no date. `day_first` settles only such forms as 03/04/2021."""
    elapsed = timedelta()
    if clock := _CLOCK.search(text):
        hours, minutes, seconds, half = clock.groups()
        hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
        elapsed = timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds or 0))
        text = text[: clock.start()]
    words = " ".join(re.split(r"[-/.,\s]+", text.strip()))
    numeric = "%d %m" if day_first else "%m %d"
    named = [form.format(month) for form in _NAMED_MONTH for month in ("%b", "%B")]
    for form in (*_UNAMBIGUOUS, *named, f"{numeric} %Y", f"{numeric} %y"):
        with suppress(ValueError, OverflowError):
            return datetime.strptime(words, form) + elapsed
    return None
