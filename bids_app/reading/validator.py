"""The official BIDS validator, whose findings are never more than warnings."""

import json
import logging
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

log = logging.getLogger("isobrain.validator")

_TIME_LIMIT_S = 900
# Of its warnings, those that can mean a wrong result. Most others ask for more metadata.
_BEARS_ON_RESULTS = re.compile(
    r"SUSPICIOUS|GREATER_THAN|CONSISTEN|^NIFTI_(DIMENSION|PIXDIM)|^SFORM_|^SLICETIMING_|^AGE_UNITS"
)
_LAUNCH = "from bids_validator_deno import cli; cli()"


def validator_issues(root: Path) -> list[dict[str, Any]]:
    with TemporaryDirectory() as scratch:
        environment = os.environ | {
            "DENO_DIR": scratch,
            "DENO_NO_UPDATE_CHECK": "1",
            "NO_COLOR": "1",
        }
        finished = subprocess.run(
            [sys.executable, "-c", _LAUNCH, "--format", "json", str(root)],
            capture_output=True,
            env=environment,
            cwd=scratch,
            timeout=_TIME_LIMIT_S,
            check=False,
        )
    return list(json.loads(finished.stdout)["issues"]["issues"])


def validate(root: Path, participants: Sequence[str]) -> list[str]:
    """A line for each kind of error or serious doubt in these people's data. The rest is logged."""
    with TemporaryDirectory() as view:
        # Links to the chosen participants alone, so that one of thousands starts at once.
        chosen = [root / f"sub-{label}" for label in participants]
        files = [
            path for path in root.iterdir() if not path.name.startswith("sub-") and path.is_file()
        ]
        files += [
            Path(top, name)
            for f in chosen
            for top, _, names in os.walk(f, followlinks=True)
            for name in names
        ]
        for path in files:
            link = Path(view) / path.relative_to(root)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
        if (root / "stimuli").is_dir():
            (Path(view) / "stimuli").symlink_to(root / "stimuli")
        try:
            issues = validator_issues(Path(view))
        except (OSError, subprocess.TimeoutExpired, ValueError, KeyError) as error:
            return [
                f"The BIDS validator gave no result ({error}). --skip-bids-validation skips it."
            ]
    places = defaultdict(list)
    for issue in issues:
        if issue["code"] != "PARTICIPANT_ID_MISMATCH":  # The others are missing only from the view.
            kind = " ".join(filter(None, [issue["code"], issue.get("subCode")]))
            places[issue["severity"], kind].append(issue.get("location", "the dataset"))
    lines = []
    for (severity, kind), where in places.items():
        more = f" and {len(where) - 1} more" if len(where) > 1 else ""
        line = f"BIDS validator: {kind} in {where[0]}{more}"
        if severity == "error" or _BEARS_ON_RESULTS.search(kind):
            lines.append(line)
        else:
            log.debug(line)
    return lines
