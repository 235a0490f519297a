"""The steps that prepare a T1w, and that place other scans in it."""

from functools import partial
from pathlib import Path
from typing import Literal

from isobrain.anatomy.prepare import Anatomy, prepare_anatomy
from isobrain.anatomy.quality import Quality, assess_anatomy
from isobrain.images.nifti import load_mask, load_mask_on, load_volume
from isobrain.images.scans import load_head
from isobrain.images.template import template, template_mask
from isobrain.images.volumes import Volume
from isobrain.registration.cross_modal import match_sharpness, mirror_advantage, register_to_brain
from isobrain.registration.itk_files import (
    load_affine,
    load_warp,
    save_affine,
    save_warp_to_native,
    save_warp_to_standard,
)
from isobrain.registration.motion import align_to_first_run
from isobrain.registration.transforms import Warp
from isobrain.renamed import formerly
from workflows.anatomy.places import SpaceInput
from workflows.engine.outputs import Image, RoundedImage, Saved
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class PrepareAnatomy(TypedStep):
    """Bias correction, brain mask, and the warp to the template in both directions."""

    @formerly(own_mask="custom_mask")
    class Given(StepInput):
        t1w: Path
        custom_mask: Path | None = None
        seed: int = 0
        is_edited: bool = False
        """Whether `custom_mask` is a correction of ours."""

    class Made(StepResult):
        t1w: Image
        t1w_mask: Image
        to_standard: Saved
        to_native: Saved
        anatomy: Anatomy
        quality: Quality

    def compute(self, given: Given) -> Made:
        t1w = load_head(given.t1w)
        custom_mask = load_mask_on(given.custom_mask, t1w.grid).data if given.custom_mask else None
        anatomy = prepare_anatomy(t1w, given.seed, custom_mask=custom_mask)
        return self.Made(
            t1w=Image(anatomy.corrected, {"SkullStripped": anatomy.was_stripped}),
            t1w_mask=Image(anatomy.mask, {"Manual": True} if given.is_edited else {}),
            to_standard=Saved(partial(save_warp_to_standard, anatomy.warp), ".h5"),
            to_native=Saved(partial(save_warp_to_native, anatomy.warp), ".h5"),
            anatomy=anatomy,
            quality=assess_anatomy(anatomy, t1w),
        )


class ShowAnatomy(TypedStep):
    """The T1w and its mask in the output space."""

    class Given(SpaceInput):
        t1w: Path
        t1w_mask: Path
        to_standard: Path
        to_native: Path

    class Made(StepResult):
        standard_t1w: Image
        standard_mask: Image
        to_space: Saved | None
        """With `from_space`, the warp of another space than our template's."""
        from_space: Saved | None
        t1w: Volume
        mask: Volume

    def compute(self, given: Given) -> Made:
        t1w, mask = load_volume(given.t1w), load_mask(given.t1w_mask)
        warp = load_warp(given.to_standard, given.to_native)
        space = given.load_space()
        points, direct = space.native_points(warp), space.direct(warp)
        return self.Made(
            standard_t1w=RoundedImage(
                space.brain.with_data(t1w.sample(points, order=3).clip(min=0))
            ),
            standard_mask=Image(space.brain.with_data(mask.sample(points, order=0))),
            to_space=Saved(partial(save_warp_to_standard, direct), ".h5") if given.space else None,
            from_space=Saved(partial(save_warp_to_native, direct), ".h5") if given.space else None,
            t1w=t1w,
            mask=mask,
        )


class RegisterScan(TypedStep):
    """The transform to a series' mean image from a T1w, from the template or from another run."""

    class Given(StepInput):
        mean: Path
        mask: Path | None = None
        """Of the brain, without which a scalp may pass for cortex."""
        kind: str = "BOLD run"
        target: Literal["t1w", "template", "native"]
        t1w: Path | None = None
        t1w_mask: Path | None = None
        first_run: Path | None = None
        seed: int = 0

    class Made(StepResult):
        transform: Saved
        sharpness: float | None
        """Of the match with the T1w or the template."""
        mirror_advantage: float | None = None

    def compute(self, given: Given) -> Made:
        mean = load_volume(given.mean).canonical()
        sharpness, mirrored = None, None
        if given.target == "native" and given.first_run:
            transform = align_to_first_run(mean, load_volume(given.first_run))
        elif given.target == "template":
            if given.mask:
                mean = mean.with_data(mean.data * load_mask(given.mask).canonical().data)
            brain = template_mask(2.0).data
            transform = register_to_brain(mean, template(2.0), brain, "Affine", given.seed)
            sharpness = match_sharpness(mean, template(2.0), brain, transform)
        elif given.target == "t1w" and given.t1w and given.t1w_mask:
            t1w, mask = load_volume(given.t1w), load_mask(given.t1w_mask)
            transform = register_to_brain(mean, t1w, mask.data, "Rigid", given.seed)
            sharpness = match_sharpness(mean, t1w, mask.data, transform)
            mirrored = mirror_advantage(mean, t1w, mask.data, transform)
        else:
            raise ValueError(f"The images for the target {given.target} were not given.")
        return self.Made(
            transform=Saved(partial(save_affine, transform), ".txt"),
            sharpness=sharpness,
            mirror_advantage=mirrored,
        )


def scan_warp(transform: Path, to_standard: Path | None, to_native: Path | None) -> Warp:
    """From our template to a scan that `RegisterScan` placed, by way of a T1w's warp if given."""
    if to_standard and to_native:
        return load_warp(to_standard, to_native).followed_by(load_affine(transform))
    if to_standard or to_native:
        raise ValueError("A warp needs both of its files.")
    return Warp.linear(load_affine(transform))
