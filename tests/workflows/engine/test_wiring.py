"""A misspelt input or product is caught before anything runs."""

from pathlib import Path

import numpy as np
import pytest
from nipype import Workflow
from nipype.interfaces.base import File, traits
from traits.api import TraitError

from bids_app.files.names import BidsName
from bids_app.planning.jobs import Job, Product
from bids_app.user.checks import Checks
from workflows.engine.findings import Findings
from workflows.engine.graphs import finish, input_node, join, step_node
from workflows.engine.outputs import Npy
from workflows.engine.step import Step, StepInputs, StepOutputs
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class Scale(TypedStep):
    class Given(StepInput):
        values: Path
        factor: float = 2.0

    class Made(StepResult):
        scaled: Npy
        total: float

    def compute(self, given: Given) -> Made:
        scaled = given.factor * np.load(given.values)
        return self.Made(scaled=Npy(scaled), total=float(scaled.sum()))


def graph(name, takes="values"):
    workflow, node = Workflow(name), step_node(Scale(), "scale")
    workflow.connect(input_node([takes, "factor"]), takes, node, "values")
    finish(workflow, {"values": (node, "scaled"), "factor": (node, "total")}, [node])
    return workflow


def test_annotations_become_nipypes_inputs_and_outputs(tmp_path):
    np.save(path := tmp_path / "values.npy", [1, 2])
    made = Scale(values=path).run(cwd=str(tmp_path)).outputs
    assert (np.load(made.scaled).tolist(), made.total) == ([2, 4], 6)
    for wrong in ({"factr": 3}, {"factor": "three"}, {"values": tmp_path / "absent"}):
        with pytest.raises(TraitError):
            Scale(**wrong)


def test_an_input_that_no_graph_gives_is_caught(tmp_path):
    first = graph("first")
    np.save(path := tmp_path / "values.npy", [1])
    first.get_node("inputnode").inputs.values = str(path)
    assert join("sound", [first, second := graph("second")], [(first, second)])
    with pytest.raises(ValueError, match="Nothing gives scale in third its values"):
        join("unsound", [first, third := graph("third", takes="valeus")], [(first, third)])


def test_a_product_that_the_graph_lacks_is_caught():
    job = Job(BidsName.of("sub-01_toy"), "", Checks(), graph, {"valeus": Product(Path("x.npy"))})
    with pytest.raises(ValueError, match="valeus"):
        job.build("toy")


def test_a_step_with_traits_of_its_own_still_works(tmp_path):
    class Count(Step):
        class Inputs(StepInputs):
            up_to = traits.Int(mandatory=True)

        class Outputs(StepOutputs):
            table = File(exists=True)

        def work(self, given):
            self.save_table("table", ["n"], [[given.up_to]])
            self.findings.notes.append("Counted.")

    made = Count(up_to=3).run(cwd=str(tmp_path)).outputs
    assert (Path(made.table).read_text(), Findings.load(made.findings).notes) == (
        "n\n3\n",
        ["Counted."],
    )
