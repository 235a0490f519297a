"""The two ends of every analysis's graph, and the joining of graphs by them."""

from collections.abc import Iterable, Sequence
from typing import Any

from nipype import IdentityInterface, Merge, Node, Workflow
from nipype.interfaces.base import DynamicTraitedSpec, isdefined
from nipype.interfaces.io import IOBase, add_traits

from workflows.interfaces.base import Step


class Results(IOBase):
    """Passes its inputs on. Unlike an IdentityInterface it runs, and so says that all is done."""

    input_spec = DynamicTraitedSpec
    output_spec = DynamicTraitedSpec

    def __init__(self, fields: Sequence[str]) -> None:
        super().__init__()
        self.fields = list(fields)
        add_traits(self.inputs, self.fields)

    def _add_output_traits(self, base: DynamicTraitedSpec) -> DynamicTraitedSpec:
        return add_traits(base, self.fields)

    def _list_outputs(self) -> dict[str, Any]:
        return {name: value for name, value in self.inputs.trait_get().items() if isdefined(value)}


def step_node(step: Step, name: str, memory_gb: float = 0.5) -> Node:
    return Node(step, name, mem_gb=memory_gb, n_procs=step.inputs.threads)


def input_node(fields: Sequence[str]) -> Node:
    return Node(IdentityInterface(fields=list(fields)), "inputnode")


def gather(workflow: Workflow, name: str, sources: Sequence[tuple[Node, str]]) -> Node:
    """A node whose `out` lists these outputs."""
    merge = Node(Merge(len(sources), no_flatten=True), name, run_without_submitting=True)
    for number, (node, field) in enumerate(sources, start=1):
        workflow.connect(node, field, merge, f"in{number}")
    return merge


def finish(workflow: Workflow, results: dict[str, tuple[Node, str]], steps: Iterable[Node]) -> None:
    """Add the outputnode: the named results, and the findings of the steps in the order given."""
    sources = results | {f"findings{n:04}": (node, "findings") for n, node in enumerate(steps)}
    outputnode = Node(Results(list(sources)), "outputnode", run_without_submitting=True)
    for name, (node, field) in sources.items():
        workflow.connect(node, field, outputnode, name)


def join(
    name: str, graphs: Sequence[Workflow], links: Iterable[tuple[Workflow, Workflow]]
) -> Workflow:
    """One graph of many. In each link, results feed the inputs that have their names."""
    whole = Workflow(name)
    whole.add_nodes(list(graphs))
    for upstream, downstream in links:
        offered = upstream.get_node("outputnode").interface.fields
        wanted = downstream.get_node("inputnode").inputs.copyable_trait_names()
        shared = [
            (f"outputnode.{field}", f"inputnode.{field}") for field in offered if field in wanted
        ]
        whole.connect([(upstream, downstream, shared)])
    return whole


def count_steps(workflow: Workflow) -> int:
    return sum(not name.endswith("inputnode") for name in workflow.list_node_names())
