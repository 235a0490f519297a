"""What the group's page holds, and in which order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.planning.wording import priority
from bids_app.reports.cohort import strips, tour
from bids_app.reports.concerns import concerns, sound_outliers
from bids_app.reports.store import Store
from workflows.engine.findings import Picture

_SECTIONS = {"map": "viewer", "table": "regions", "profile": "profiles"}


class Card(NamedTuple):
    sentence: str
    picture: Picture | None
    target: tuple[str, int] | None
    """The section that shows more, and the band's place in its menu."""


class Topic(NamedTuple):
    heading: str
    cards: list[Card]
    nulls: list[Card]
    """Those that found nothing sure."""


def in_order(records: Sequence[Record]) -> list[Record]:
    """What was asked comes first, and within that what was found."""

    def rank(record: Record) -> tuple[Any, ...]:
        name = BidsName.of(record.name)
        is_table, kind = priority(name)
        is_band = bool(record.findings.viewers)
        is_aside = name.get("desc") in ("joint", "jointBelow") or name.suffix == "confidenceGifti"
        return not is_band, not _is_asked(record), not _is_telling(record), kind, is_table, is_aside

    return sorted(records, key=rank)


def content(records: Sequence[Record], store: Store) -> tuple[dict[str, Any], list[Picture]]:
    """For the template, with the pictures that it shows outside the details."""
    menus: dict[str, list[dict[str, Any]]] = {kind: [] for kind in _SECTIONS}
    asked, means = Topic("What was asked", [], []), Topic("The group's mean effects", [], [])
    descriptions: dict[str, Card] = {}
    bands = [store.bands(record) for record in records]
    is_plain = [bool(held) and all(band["isPlain"] for band in held) for held in bands]
    for at in sorted(range(len(records)), key=is_plain.__getitem__):
        record, found, target = records[at], records[at].findings, None
        for band in bands[at]:
            menu = menus[band["kind"]]
            target = _SECTIONS[band["kind"]], len(menu)
            menu.append(store.shelved(band))
        sentence = " ".join(headline.sentence for headline in found.headlines)
        card = Card(sentence or record.title, next(iter(found.pictures), None), target)
        topic = asked if _is_asked(record) else means
        if is_plain[at] and topic is means:
            descriptions[record.name] = card
        elif _is_telling(record):
            topic.cards.append(card)
        elif sentence:
            topic.nulls.append(card)
    cohort = next((record for record in records if record.analysis == "cohort"), None)
    levels = {f"{band['confidence']:.4g}" for menu in menus.values() for band in menu}
    said, tables = concerns(records, cohort), list(strips(cohort, store.root)) if cohort else []
    doubts = [concern for concern in said if concern.level != "note"]
    pages = {path.stem for path in store.root.glob("sub-*.html")}
    return {
        "who": _who(records, cohort),
        "concerns": doubts,
        "sound_outliers": sound_outliers(cohort),
        "limits": [concern for concern in said if concern.level == "note"],
        "confidence": " or ".join(sorted(levels)),
        "topics": [topic for topic in (asked, means) if topic.cards or topic.nulls],
        "descriptions": list(descriptions.values()),
        "folded_records": set(descriptions),
        "maps": menus["map"],
        "tables": menus["table"],
        "profiles": menus["profile"],
        "cohort": tables,
        "pages": pages,
        "tour": tour(pages, tables, {name for concern in doubts for name in concern.whose}),
    }, [card.picture for card in (*asked.cards, *means.cards) if card.picture]


def _is_asked(record: Record) -> bool:
    """Whether the user asked for this comparison. The plain means come unasked."""
    settings = record.provenance.get("settings", {})
    return bool(BidsName.of(record.name).get("term") or settings.get("paired"))


def _is_telling(record: Record) -> bool:
    found = record.findings
    return bool(found.viewers) and all(headline.is_telling for headline in found.headlines)


def _who(records: Sequence[Record], cohort: Record | None) -> str:
    counts = {
        len({BidsName.of(uri).get("sub") for uri in record.provenance.get("inputs", ())} - {None})
        for record in records
        if record.findings.viewers
    }
    said = cohort.findings.notes[0] if cohort and cohort.findings.measures else ""
    if not counts or (cohort and counts == {measure.value for measure in cohort.findings.measures}):
        return said
    sizes = " to ".join(map(str, sorted({min(counts), max(counts)})))
    return f"{said} The bands are of {sizes} people."
