"""Each kind of map, and what is asked of it, in the words of a report."""

import re
from collections import Counter
from collections.abc import Sequence

from bids_app.files.names import BidsName
from bids_app.files.table import column_key
from bids_app.planning.question import Question
from bids_app.reading.families import Family
from workflows.confidence.inputs import Caption

_TISSUES = {"GM": "Grey-matter", "WM": "White-matter", "CSF": "CSF", "L": "Lesion"}
_MEASURES = {
    "probseg": "probability",
    "mask": "frequency",
    "volumes": "volume",
    "fa": "fractional anisotropy",
    "md": "mean diffusivity",
    "percentChange": "change of volume by structure",
    "percentPerYear": "annual change of volume by structure",
    "volumechange": "change of volume",
    "ad": "axial diffusivity",
    "rd": "radial diffusivity",
    "fascicleWeight": "fascicle weight",
    **{
        f"{model}{measure.title()}": f"{model.upper()} {measure.upper()}"
        for model in ("dti", "dki")
        for measure in ("fa", "md", "ad", "rd")
    },
    "isotropic": "isotropic share",
    "thickness": "cortical thickness",
    "curv": "curvature",
    "sulc": "sulcal depth",
    "area": "surface area",
    "myelinmap": "myelin",
}
_REGIONS = {"cerebra": "structure", "lobes": "lobe", "hcp1065": "tract"}
_ENTITIES = {"ses": "session", "acq": "acquisition", "hemi": "hemisphere", "res": "resolution"}
_FORMATS = {".nii.gz": "volume", ".dscalar.nii": "grayordinates"}
_UNITS = {"percent": "%", "percent signal change": "%", "arbitrary": "", "1": "", "mm^2/s": "mm²/s"}
# What people study, as the entities of its name.
_ORDER = (
    {"label": "GM", "meas": "density"},
    {"label": "L"},
    {"param": "fa"},
    {"param": "md"},
)


def priority(name: BidsName) -> tuple[bool, int]:
    """Of a band's name: contrasts come first, and all maps before the regional tables."""
    ranks = (
        rank
        for rank, entities in enumerate(_ORDER, 1)
        if entities.items() <= dict(name.entities).items()
    )
    return bool(name.get("seg") or name.get("desc") == "tracts"), 0 if name.get(
        "contrast"
    ) else next(ranks, len(_ORDER) + 1)


def analysis_title(name: BidsName) -> str:
    """Of a participant's job, as "Activation (session 1, task faces)"."""
    return with_job_facts(name.suffix.capitalize(), name)


def with_job_facts(title: str, name: BidsName) -> str:
    facts = ", ".join(_facts(name.without("sub"))[1:])
    return f"{title} ({facts})" if facts else title


def titles(families: Sequence[Family], paired: Sequence[str]) -> list[str]:
    """Those that would read alike also say in what they differ."""
    plain = [_title(family, paired) for family in families]
    found, uses = [], Counter(plain)
    for family, title in zip(families, plain, strict=True):
        alike = [
            _facts(member.name) for member, t in zip(families, plain, strict=True) if t == title
        ]
        apart = [fact for fact in _facts(family.name) if not all(fact in other for other in alike)]
        found.append(f"{title} ({', '.join(apart)})" if uses[title] > 1 and apart else title)
    return found


def any_difference_caption(title: str, units: object, term: str, effect_size: str) -> Caption:
    subject = f"The largest difference in {within(title)} by {spoken(term)}"
    return Caption(title, subject, "" if ":" in term or effect_size != "mean" else _units(units))


def _units(stated: object) -> str:
    return _UNITS.get(stated.lower(), stated) if isinstance(stated, str) else ""


def caption_of(
    title: str, stated_units: object, expression: str | None, question: Question, effect_size: str
) -> Caption:
    subject, slope_of, units = title, "", _units(stated_units)
    if expression:
        subject = f"{title}, {spoken(expression)},"
        for name, column in question.columns.items():
            if not column.levels and column_key(name) == column_key(expression):
                subject, slope_of = f"The slope of {within(title)} with {name}", name
                step = "year" if column_key(name) == "age" else f"unit of {name}"
                units = f"{units} per {step}".strip()
            elif not column.levels and re.search(rf"\b{re.escape(name)}\b", expression):
                units = ""  # Of an interaction or a transform, they are not the maps'.
    if effect_size == "cohens-d":
        return Caption(title, f"Cohen's d of {within(subject)}", "")
    return Caption(title, subject, units, slope_of, bool(question.paired))


def spoken(expression: str) -> str:
    words = re.sub(
        r"(\w+)\[([^\]]*)\]", lambda m: f"{_ENTITIES.get(m[1], m[1])} {m[2]}", expression
    )
    words = re.sub(r"\s*:\s*", " \N{MULTIPLICATION SIGN} ", words)
    return re.sub(r"^-\s*", "minus ", words).replace(" - ", " minus ").replace(" + ", " plus ")


def within(title: str) -> str:
    """For the middle of a sentence."""
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def _title(family: Family, paired: Sequence[str]) -> str:
    name, pairs = family.name, dict(zip(family.paired_keys, paired, strict=False))
    if family.totals:
        title = "whole-brain totals"
    elif "contrast" in pairs:
        title = spoken(pairs["contrast"].replace("contrast[", "").replace("]", ""))
    elif contrast := name.get("contrast"):
        path, dataset = next(iter(family.datasets.items()))
        typed = None if family.column else dataset.metadata(path).get("Contrast")
        title = spoken(typed) if isinstance(typed, str) and typed.strip() else _split(contrast)
    else:
        is_of_column = name.suffix in ("means", "profiles") or name.get("desc") == "change"
        measure = name.get("param") or (name.get("meas") if is_of_column else name.suffix)
        label = name.get("label") or ""
        measure = "effect" if measure == "statmap" else _MEASURES.get(measure or "", measure)
        title = f"{'' if 'label' in pairs else _TISSUES.get(label, label)} {measure}".strip()
    if name.get("desc") == "annual":
        title = f"annual {title}"
    if name.suffix == "profiles":
        title += " along the tracts"
    if atlas := name.get("seg"):
        title += f" by {_REGIONS.get(atlas, f'region of {atlas}')}"
    title += "".join(f" ({spoken(text)})" for key, text in pairs.items() if key != "contrast")
    return title[0].upper() + title[1:]


def _split(label: str) -> str:
    return re.sub(r"(?<=[a-z0-9])[A-Z](?=[a-z])", lambda letter: f" {letter[0].lower()}", label)


def _facts(name: BidsName) -> list[str]:
    entities = [f"{_ENTITIES.get(key, key)} {label}" for key, label in name.entities]
    return [_FORMATS.get(name.extension, "surface"), *entities]
