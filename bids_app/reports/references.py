"""The works that the methods text cites."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from bids_app.analyses import all_analyses

_FIELDS = ("journal", "booktitle", "volume", "pages", "year", "doi")


@dataclass(frozen=True)
class Reference:
    key: str
    fields: dict[str, str]

    def __str__(self) -> str:
        entry = self.fields
        *others, last = entry["author"].replace(" and others", " et al.").split(" and ")
        authors = f"{'; '.join(others)}; and {last}" if others else last
        year = f" ({entry['year']})" if "year" in entry else ""
        place = ", ".join(entry[key] for key in _FIELDS[:4] if key in entry).replace("--", "-")
        doi = f"doi:{entry['doi']}" if "doi" in entry else ""
        return ". ".join(filter(None, [authors + year, entry["title"], place, doi])).replace(
            "?.", "?"
        )

    @property
    def bibtex(self) -> str:
        kinds = {"journal": "article", "booktitle": "inproceedings"}
        kind = next((kind for key, kind in kinds.items() if key in self.fields), "misc")
        # The inner braces keep the title's capitals.
        fields = {"author": self.fields["author"], "title": f"{{{self.fields['title']}}}"}
        fields |= {key: self.fields[key] for key in _FIELDS if key in self.fields}
        lines = "".join(f"  {key} = {{{value}}},\n" for key, value in fields.items())
        return f"@{kind}{{{self.key},\n{lines}}}\n"


def cited_in(text: str) -> list[Reference]:
    known: dict[str, dict[str, str]] = {}
    shared = Path(__file__).with_suffix(".toml")
    for path in filter(None, [shared, *(analysis.references for analysis in all_analyses())]):
        known |= tomllib.loads(path.read_text(encoding="utf-8"))
    return [
        Reference(key, entry)
        for key, entry in sorted(known.items())
        if re.search(entry["cited"], text)
    ]
