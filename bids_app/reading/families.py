"""Finding the maps that the group stage can work on, and sorting them into families."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from bids_app.discovery.dataset import NIFTI, Dataset
from bids_app.discovery.selection import Selection, is_asked_for, require_labels
from bids_app.files.names import BidsName, file_labels
from bids_app.reading.measures import SOURCE_OF_ANATOMY, measures_in
from bids_app.reading.profiles import as_profiles, profile_measures
from bids_app.reading.results import current_files
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import warn_once
from isobrain.errors import DataError

_EXTENSIONS = (*NIFTI, ".func.gii", ".shape.gii", ".dscalar.nii")
_NATIVE_SPACES = (None, "T1w", "T2w", "anat", "fsnative", "individual", "orig", "func", "ACPC")
_OCCASIONS = ("ses", "run")

_Maps = dict[BidsName, dict[str, Path]]


class Pairing(NamedTuple):
    """A contrast within each person, among maps that differ in these entities."""

    keys: tuple[str, ...]
    weights: dict[tuple[str, ...], float]
    """By term, which is a label for each of the entities."""

    def term_of(self, path: Path) -> tuple[str, ...]:
        return labels_of(path, self.keys)

    def crossed_with(self, other: "Pairing") -> "Pairing":
        """The interaction: a difference of differences."""
        weights = {a + b: v * w for a, v in self.weights.items() for b, w in other.weights.items()}
        return Pairing(self.keys + other.keys, weights)


def labels_of(path: Path, keys: Sequence[str]) -> tuple[str, ...]:
    name = BidsName.of(path).unpadded()
    return tuple(name.get(key) or "" for key in keys)


@dataclass
class Family:
    """One kind of map in one space."""

    name: BidsName
    people: dict[str, _Maps] = field(default_factory=dict)
    """By person, then by session and run, then by hemisphere."""
    datasets: dict[Path, Dataset] = field(default_factory=dict)
    """Where each file's sidecars are found."""
    doubled: list[tuple[Path, Path]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_subgroup: bool = False
    """Whether its people are also in a family that spans several protocols."""
    column: str = ""
    """The measure, if the maps are regional tables."""
    pairing: Pairing | None = None
    modelled_keys: tuple[str, ...] = ()
    """The entities in which its maps differ, because the model has them as terms."""
    atlas: str = ""
    """If the maps are volumes, of which the regional means are still to be taken."""
    totals: dict[str, dict[str, Any]] = field(default_factory=dict)
    """If the maps are tables of one row, their columns with what the sidecars say of each."""

    @property
    def paired_keys(self) -> tuple[str, ...]:
        return self.pairing.keys if self.pairing else ()

    def emptied(self, name: BidsName) -> "Family":
        """Of the same kind, and with nobody in it."""
        return replace(
            self, name=name, people={}, datasets={}, doubled=[], notes=[], is_subgroup=False
        )

    def take(self, source: "Family", keys: Sequence[str]) -> None:
        """Add another's maps, which these entities tell from ours, less those of no paired term."""
        self.doubled += source.doubled
        for person, occasions in source.people.items():
            for occasion, files in occasions.items():
                path = next(iter(files.values()))
                if not self.pairing or self.pairing.term_of(path) in self.pairing.weights:
                    labels = dict(zip(keys, labels_of(path, keys), strict=True))
                    when = occasion.with_entities(
                        **{k: label or None for k, label in labels.items()}
                    )
                    self.people.setdefault(person, {})[when] = files
                    self.datasets |= {path: source.datasets[path] for path in files.values()}

    @property
    def fractions(self) -> bool:
        return self.name.suffix in ("probseg", "mask")

    @property
    def density(self) -> bool:
        return self.name.suffix == "density"

    def add(self, path: Path, dataset: Dataset, pool: Sequence[str] = ()) -> None:
        name = BidsName.of(path)
        occasion = BidsName().with_entities(**{key: name.get(key) for key in (*_OCCASIONS, *pool)})
        files = self.people.setdefault(name.get("sub") or "", {}).setdefault(
            occasion.unpadded(), {}
        )
        half = (name.get("hemi") or "?") if name.extension.endswith(".gii") else ""
        if (first := files.setdefault(half, path)) != path:
            self.doubled.append((first, path))
        self.datasets[path] = dataset

    def maps_of(self, person: str) -> list[dict[str, Path]]:
        """Their maps, less those of runs or sessions that another of them has pooled."""
        visits = self.people[person]
        return [
            files
            for when, files in visits.items()
            if not any(other != when and other.applies_to(when) for other in visits)
        ]


def find_families(
    selection: Selection, participants: Sequence[str], analysis_of: Callable[[BidsName], str | None]
) -> list[Family]:
    found: dict[tuple[BidsName, str | None], dict[Path, Dataset]] = {}
    seen = []
    for path, dataset in current_files(selection, participants):
        seen.append(name := _with_space(as_profiles(BidsName.of(path)), dataset))
        is_map = name.extension in _EXTENSIONS and name.get("space") not in _NATIVE_SPACES
        if not is_map and not (_is_table(name) and name.extension == ".tsv"):
            continue
        analysis = analysis_of(name)
        if analysis and selection.wants(analysis) and is_asked_for(selection, name):
            kind = name.without("sub", "hemi", *_OCCASIONS, *_pooled(path, selection))
            kind = replace(kind, extension=".nii.gz") if kind.extension == ".nii" else kind
            found.setdefault((kind, name.get("sub")), {})[path] = dataset
    require_labels(selection, seen)
    families: dict[BidsName, Family] = {}
    for (kind, _), files in found.items():
        for path in _of_highest_node(files):
            families.setdefault(kind, Family(kind)).add(path, files[path], _pooled(path, selection))
    return [family for name in sorted(families, key=str) for family in _by_measure(families[name])]


def _pooled(path: Path, selection: Selection) -> tuple[str, ...]:
    is_anatomical_table = path.suffix == ".tsv" and path.parent.name == "anat"
    return (*selection.pool, *(SOURCE_OF_ANATOMY if is_anatomical_table else ()))


def _is_table(name: BidsName) -> bool:
    return name.is_regional or name.suffix == "profiles"


def _by_measure(family: Family) -> list[Family]:
    if not _is_table(family.name):
        return [family]
    if family.name.is_regional:
        try:
            # Only those whose visits are dated have a rate.
            tables = [*family.datasets][: None if family.name.get("desc") == "change" else 1]
            columns = list(dict.fromkeys(chain(*map(measures_in, tables))))
        except DataError as error:
            warn_once(f"{error} Those tables get no band.")
            return []
    else:
        columns = profile_measures(family.datasets)
    labels = file_labels(re.sub("_m[lm]$", "", column) for column in columns).values()
    return [
        replace(family, name=family.name.with_entities(meas=label), column=column, notes=[])
        for column, label in zip(columns, labels, strict=True)
    ]


def choose_families(families: Sequence[Family], texts: Sequence[str]) -> list[Family]:
    """Those that `--maps` names. Without it, all but the density of white matter."""
    if not texts:
        return [
            family for family in families if not family.density or family.name.get("label") == "GM"
        ]

    def is_named(family: Family, text: str) -> bool:
        sources = (BidsName.of(path).without("sub") for path in family.datasets)
        return any(text in str(name) for name in chain([family.name], sources))

    for text in texts:
        if not any(is_named(family, text) for family in families):
            raise UserError(
                f"--maps {text} matches no map. Give a part of one of these names, in its letter "
                f"case: {', '.join(str(family.name) for family in families) or 'none was found'}.",
                Exit.NO_MATCH,
            )
    return [family for family in families if any(is_named(family, text) for text in texts)]


def _with_space(name: BidsName, dataset: Dataset) -> BidsName:
    """FitLins often leaves the space out of its names, and states it once among its parameters."""
    space = dataset.made_by.parameters.get("space")
    if dataset.made_by.is_called("FitLins") and isinstance(space, str) and not name.get("space"):
        return name.with_entities(space=space or None)
    return name


def _of_highest_node(files: dict[Path, Dataset]) -> list[Path]:
    """FitLins has a person's map at each level of its model, and each level pools the one below."""

    def depth(path: Path) -> tuple[int, bool, bool] | None:
        folder = path.relative_to(files[path].root).parts[0].lower()
        if not folder.startswith("node-"):
            return None
        occasions = sum(bool(BidsName.of(path).get(key)) for key in _OCCASIONS)
        return occasions, "run" in folder, "session" in folder

    highest = min(filter(None, map(depth, files)), default=None)
    return [path for path in files if depth(path) in (None, highest)]
