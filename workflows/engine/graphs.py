"""The two ends of every analysis's graph, and the joining of graphs by them."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from nipype import IdentityInterface, Merge, Node, Workflow
from nipype.interfaces.base import DynamicTraitedSpec, isdefined
from nipype.interfaces.io import IOBase, add_traits

from workflows.engine.step import Step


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
    name: str,
    graphs: Sequence[Workflow],
    links: Iterable[tuple[Workflow, Workflow]],
    prefixes: Mapping[tuple[Workflow, Workflow], str] | None = None,
) -> Workflow:
    """One graph of many. In each link, results feed the inputs of their names, after any prefix."""
    whole = Workflow(name)
    whole.add_nodes(list(graphs))
    fed: dict[Workflow, set[str]] = {graph: set() for graph in graphs}
    for upstream, downstream in links:
        wanted = downstream.get_node("inputnode").inputs.copyable_trait_names()
        prefix = (prefixes or {}).get((upstream, downstream), "")
        shared = [field for field in results_of(upstream) if prefix + field in wanted]
        if not shared:
            raise ValueError(f"{downstream.name} takes no result of {upstream.name}.")
        pairs = [(f"outputnode.{field}", f"inputnode.{prefix}{field}") for field in shared]
        whole.connect([(upstream, downstream, pairs)])
        fed[downstream].update(prefix + field for field in shared)
    for graph in graphs:
        _require_mandatory_inputs(graph, fed[graph])
    return whole


def feed(
    finished: Workflow,
    users: Sequence[Workflow],
    files: Mapping[str, Path],
    prefixes: Sequence[str] = (),
) -> bool:
    """Give these graphs files in place of another's results, if the files are all they need."""
    inputs = [user.get_node("inputnode").inputs for user in users]
    wanted = [
        {
            prefix + result: result
            for result in results_of(finished)
            if prefix + result in spec.copyable_trait_names()
        }
        for spec, prefix in zip(inputs, prefixes or [""] * len(users), strict=True)
    ]
    given: dict[str, Any] = {}
    for result, path in files.items():
        field, is_keyed, key = result.partition("/")
        given[field] = {**given.get(field, {}), key: str(path)} if is_keyed else str(path)
    if not all(set(fields.values()) <= set(given) for fields in wanted):
        return False
    for spec, fields in zip(inputs, wanted, strict=True):
        spec.trait_set(**{field: given[result] for field, result in fields.items()})
    return True


def results_of(graph: Workflow) -> list[str]:
    return list(graph.get_node("outputnode").interface.fields)


def _require_mandatory_inputs(graph: Workflow, fed: set[str]) -> None:
    """Nipype would notice only when the step's turn came, perhaps hours later."""
    for node in graph._graph:
        connected = {
            field
            for source, _, edge in graph._graph.in_edges(node, data=True)
            for output, field in edge["connect"]
            if source.name != "inputnode"
            or output in fed
            or isdefined(getattr(source.inputs, output))
        }
        for field in node.inputs.traits(mandatory=True):
            if field not in connected and not isdefined(getattr(node.inputs, field)):
                raise ValueError(f"Nothing gives {node.name} in {graph.name} its {field}.")


def count_steps(workflow: Workflow) -> int:
    return sum(not name.endswith("inputnode") for name in workflow.list_node_names())
