"""A node for each field that a graph needs."""

from collections.abc import Iterable

from nipype import Node

from workflows.distortion.inputs import Correction, FieldSource
from workflows.distortion.steps import EstimateField
from workflows.engine.graphs import step_node


def field_nodes(corrections: Iterable[Correction | None]) -> dict[FieldSource, Node]:
    nodes = {}
    for number, source in enumerate(
        dict.fromkeys(correction.source for correction in corrections if correction)
    ):
        step = EstimateField(
            label=" and ".join(path.name for path in source.images[:2]),
            checksum=" ".join(digest for _, digest in source.checksums),
            kind=source.kind,
            images=list(source.images),
            scale=source.scale,
            volumes=list(map(list, source.volumes)),
            mm_per_hz=list(map(list, source.mm_per_hz)),
        )
        nodes[source] = step_node(step, f"field{number}", 1.5)
    return nodes
