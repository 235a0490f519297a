"""Old import paths, which go on working after their modules have moved."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any


def _into(folder: str, old_package: str, names: str) -> dict[str, tuple[str, ...]]:
    return {f"{old_package}.{name}": (f"{folder}.{name}",) for name in names.split()}


def _split(package: str, names: str) -> tuple[str, ...]:
    return tuple(f"{package}.{name}" for name in names.split())


# Each old module, with those that now hold its names. It covers all three packages, as text.
MOVED: dict[str, tuple[str, ...]] = {
    **_into("isobrain.images", "isobrain", "denoising interpolation limits morphology nifti"),
    **_into("isobrain.images", "isobrain", "regions smoothing template volumes"),
    **_into("isobrain.numerics", "isobrain", "arrays compiled"),
    "isobrain.folds": ("isobrain.models.folds",),
    "isobrain.lesions.second_look": ("isobrain.lesions.candidate_training",),
    "isobrain.registration.ants": ("isobrain.registration.linear", "isobrain.anatomy.n4"),
    "isobrain.stored_models": ("isobrain.models.stored",),
    **_into("workflows.engine", "workflows", "findings graphs resources runner tables"),
    "workflows.band_views": _split(
        "workflows", "bands.layout bands.pictures confidence.report.regions"
    ),
    "workflows.inputs": _split(
        "workflows", "engine.inputs activation.inputs confidence.inputs fascicles.inputs"
    ),
    "workflows.interfaces": (),
    "workflows.interfaces.activation": _split("workflows.activation.steps", "model level_sets"),
    "workflows.interfaces.anatomy": _split("workflows.anatomy", "steps report"),
    "workflows.interfaces.base": _split("workflows.engine", "step digests"),
    "workflows.interfaces.bold": _split("workflows.activation.steps", "raw preprocessed model"),
    "workflows.interfaces.confidence": _split("workflows.confidence.steps", "bands regions"),
    "workflows.interfaces.diffusion": _split("workflows.fascicles.steps", "preparation standard"),
    "workflows.interfaces.fascicles": ("workflows.fascicles.steps.fit",),
    "workflows.interfaces.lesions": ("workflows.lesions.steps.segment",),
    "workflows.interfaces.registration": ("workflows.anatomy.steps",),
    "workflows.interfaces.tissue": ("workflows.tissue.steps.segment",),
    "workflows.tissue.steps": ("workflows.tissue.steps.segment",),
    "workflows.tissue.report": ("workflows.tissue.report.segment",),
    **_into("bids_app.user", "bids_app", "checks errors messages"),
    **_into("bids_app.user", "bids_app.commands", "arguments"),
    **_into("bids_app.files", "bids_app", "atomic locks names records"),
    **_into("bids_app.files", "bids_app.reading", "numbers table text"),
    **_into("bids_app.labelled", "bids_app", "evaluation labels training"),
    "bids_app.analyses": ("bids_app.plans",),
    "bids_app.analyses.anatomy": _split("bids_app.planning", "participant anatomy"),
    "bids_app.caches": ("bids_app.commands.caches",),
    "bids_app.cohort": ("bids_app.publishing.cohort",),
    "bids_app.dataset": _split("bids_app.discovery", "dataset description"),
    "bids_app.execute": _split("bids_app.running", "execute resources"),
    "bids_app.families": _split("bids_app", "reading.families reading.results analyses"),
    "bids_app.jobs": ("bids_app.planning.jobs",),
    "bids_app.provenance": _split("bids_app", "publishing.provenance reading.results"),
    "bids_app.publish": _split("bids_app.publishing", "publisher output_folder"),
    "bids_app.reading.own_covariates": ("bids_app.reading.measured_covariates",),
    "bids_app.running.means": ("bids_app.running.resources",),
    "bids_app.selection": _split("bids_app.discovery", "selection participant"),
    "bids_app.validator": ("bids_app.reading.validator",),
}


def forwarding(module: str) -> Callable[[str], Any]:
    """A `__getattr__` that finds a package's former names and submodules where they are now."""

    def find(name: str) -> Any:
        # Python asks for __path__ and its like by itself, which must not start any import.
        if name.isidentifier() and not name.startswith("__"):
            if find_spec(f"{module}.{name}"):
                return import_module(f"{module}.{name}")
            for home in map(import_module, MOVED.get(module, ())):
                if name in vars(home):
                    return getattr(home, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Forwarder:
    """Python asks it last, so it answers only for modules that no longer exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if name not in MOVED:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=not MOVED[name])

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in MOVED[module.__name__]]
        if len(homes) == 1:  # The very same module, so that patching either patches both.
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})
        if not homes:
            vars(module)["__getattr__"] = forwarding(module.__name__)

    def get_code(self, name: str) -> CodeType | None:
        """For `python -m`."""
        spec: Any = find_spec(MOVED[name][0])
        return spec.loader.get_code(spec.name)


sys.meta_path.append(_Forwarder())
