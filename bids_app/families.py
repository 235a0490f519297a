"""Finding the maps that the group stage can work on, and sorting them into families."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from bids_app.dataset import NIFTI, Dataset
from bids_app.description import describe
from bids_app.messages import warn_once
from bids_app.names import BidsName
from bids_app.provenance import changed_input
from bids_app.records import Record, records_of
from bids_app.selection import is_asked_for, map_folders, require_labels
from bids_app.settings import Settings

_EXTENSIONS = (*NIFTI, ".func.gii", ".shape.gii", ".dscalar.nii")
_NATIVE_SPACES = (None, "T1w", "T2w", "anat", "fsnative", "individual", "orig", "func", "ACPC")
_SURFACE_MEASURES = ("thickness", "curv", "sulc", "area", "myelinmap")
_NOT_SCALAR = ("peaks", "fodf", "colorfa", "tensor")
_OCCASIONS = ("ses", "run")
_NOT_MAPS = r"/sub-[^/]+/(log|figures)(/|$)"

_Maps = dict[BidsName, dict[str, Path]]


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

    @property
    def fractions(self) -> bool:
        return self.name.suffix in ("probseg", "mask")

    def add(self, path: Path, dataset: Dataset, pool: Sequence[str] = ()) -> None:
        name = BidsName.of(path)
        occasion = BidsName().having(**{key: name.get(key) for key in (*_OCCASIONS, *pool)})
        files = self.people.setdefault(name.get("sub") or "", {}).setdefault(
            occasion.unpadded(), {}
        )
        half = (name.get("hemi") or "?") if name.extension.endswith(".gii") else ""
        if (first := files.setdefault(half, path)) != path:
            self.doubled.append((first, path))
        self.datasets[path] = dataset

    def maps_of(self, person: str) -> list[dict[str, Path]]:
        """Their maps, less those of runs or sessions that another of them has pooled."""
        own = self.people[person]
        return [
            files
            for when, files in own.items()
            if not any(other != when and other.applies_to(when) for other in own)
        ]


def analysis_of(name: BidsName) -> str | None:
    """The analysis whose result this kind of map is, or None if it is no subject for a band."""
    if name.extension not in _EXTENSIONS or name.get("space") in _NATIVE_SPACES:
        return None
    if name.get("label") == "L":
        return "lesions" if name.suffix == "mask" else None
    if name.suffix == "statmap":
        return "activation" if name.get("stat") == "effect" else None
    if name.suffix == "dwimap":
        return None if name.get("param") in _NOT_SCALAR else "fascicles"
    return "tissue" if name.suffix in ("probseg", *_SURFACE_MEASURES) else None


def find_families(settings: Settings, participants: Sequence[str]) -> list[Family]:
    found: dict[tuple[BidsName, str | None], dict[Path, Dataset]] = {}
    seen = []
    for path, dataset in _current_files(settings, participants):
        seen.append(name := _with_space(BidsName.of(path), dataset))
        analysis = analysis_of(name)
        if (
            analysis
            and analysis in (settings.analyses or [analysis])
            and is_asked_for(settings, name)
        ):
            kind = name.without("sub", "hemi", *_OCCASIONS, *settings.pool)
            kind = replace(kind, extension=".nii.gz") if kind.extension == ".nii" else kind
            found.setdefault((kind, name.get("sub")), {})[path] = dataset
    require_labels(settings, seen)
    families: dict[BidsName, Family] = {}
    for (kind, _), files in found.items():
        for path in _of_highest_node(files):
            families.setdefault(kind, Family(kind)).add(path, files[path], settings.pool)
    return [families[name] for name in sorted(families, key=str)]


def _with_space(name: BidsName, dataset: Dataset) -> BidsName:
    """FitLins often leaves the space out of its names, and states it once among its parameters."""
    space = dataset.made_by.parameters.get("space")
    if dataset.made_by.is_called("FitLins") and isinstance(space, str) and not name.get("space"):
        return name.having(space=space or None)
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


def _current_files(
    settings: Settings, participants: Sequence[str]
) -> Iterator[tuple[Path, Dataset]]:
    """People's files, less those of ours that a later run or a changed input has outdated."""
    for root in map_folders(settings):
        records = [record for label in participants for record in records_of(root, f"sub-{label}")]
        current = {file for record in current_records(root, participants) for file in record.files}
        outdated = {
            root / file
            for record in records
            for file in record.files + record.outdated
            if file not in current
        }
        dataset = Dataset(root, participants, _NOT_MAPS)
        for path in dataset.find():
            if path.name.startswith("sub-") and path not in outdated:
                yield path, dataset


def current_records(root: Path, participants: Sequence[str]) -> Iterator[Record]:
    """Those that are complete, and whose inputs are still what they were."""
    links = describe(root).get("DatasetLinks", {})
    for record in (record for label in participants for record in records_of(root, f"sub-{label}")):
        if record.status != "complete":
            continue
        if changed := changed_input(record, links):
            warn_once(
                f"{record.name} is left out, since {changed} has changed. "
                "Run that participant again."
            )
        else:
            yield record
