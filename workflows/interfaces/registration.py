"""The step that places a functional or a diffusion scan."""

from typing import Any

from nipype.interfaces.base import File, isdefined, traits

from isobrain.nifti import load_mask, load_volume
from isobrain.registration.cross_modal import register_to_brain
from isobrain.registration.itk_files import save_affine
from isobrain.registration.motion import align_to_first_run
from isobrain.template import template, template_mask
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file


class RegisterScan(Step):
    """The pull to a series' mean image from a T1w, from the template or from another run."""

    class Inputs(StepInputs):
        mean = input_file()
        mask = File(exists=True, desc="of the brain, without which a scalp may pass for cortex")
        kind = traits.Str("BOLD run", usedefault=True)
        target = traits.Enum("t1w", "template", "native", mandatory=True)
        t1w = File(exists=True)
        t1w_mask = File(exists=True)
        first_run = File(exists=True)
        seed = traits.Int(0, usedefault=True)

    class Outputs(StepOutputs):
        transform = File(exists=True)

    def work(self, given: Any) -> None:
        mean = load_volume(given.mean).canonical()
        if given.target == "native":
            pull = align_to_first_run(mean, load_volume(given.first_run))
            method = "Runs were aligned rigidly to the first, and stayed in its space."
        elif given.target == "template":
            if isdefined(given.mask):
                mean = mean.with_data(mean.data * load_mask(given.mask).canonical().data)
            pull = register_to_brain(
                mean, template(2.0), template_mask(2.0).data, "Affine", given.seed
            )
            method = f"Lacking a T1w, each {given.kind} was registered affinely to the template."
        else:
            t1w, mask = load_volume(given.t1w), load_mask(given.t1w_mask)
            pull = register_to_brain(mean, t1w, mask.data, "Rigid", given.seed)
            method = f"Each {given.kind} was registered rigidly to the T1w by mutual information."
        save_affine(pull, self.output("transform", ".txt"))
        self.findings.methods.append(method)
