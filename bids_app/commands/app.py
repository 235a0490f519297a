"""The `isobrain` command."""

import sys
from collections.abc import Sequence

from bids_app.commands.caches import use_private_caches
from bids_app.commands.guard import guarded
from bids_app.commands.parser import parse_settings


def main(argv: Sequence[str] | None = None) -> int:
    settings = parse_settings(argv)
    use_private_caches()
    from bids_app.run import run  # Late, so that --help answers at once.

    return guarded(lambda: run(settings))


if __name__ == "__main__":
    sys.exit(main())
