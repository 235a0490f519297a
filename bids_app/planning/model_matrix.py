"""A Dataset node whose X is taken column by column: products, entities, or a Formula."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bids_app.planning.question import Ask, Factor, Question
from bids_app.reading.stats_model.nodes import INTERCEPT, ModelNode, Weights
from bids_app.reading.stats_model.variables import matching
from bids_app.reading.within import ENTITY_OF
from isobrain.confidence.formula import additive, variables_in
from isobrain.errors import DataError


def needs_its_matrix(node: ModelNode, inputs: Sequence[str]) -> bool:
    """Whether it asks more than an additive model of people, or a difference within each."""
    kinds = {instruction["name"].title() for instruction in node.instructions}
    of_maps = [term for term in matching(node.terms, inputs) if term in inputs]
    return bool(
        node.formula
        or "Product" in kinds
        or any(term.partition(".")[0] in ENTITY_OF for term in node.terms)
        or (of_maps and (node.f_contrasts or len(of_maps) < len(matching(node.terms, inputs))))
    )


def matrix_questions(node: ModelNode, inputs: Mapping[str, str], ask: Ask) -> list[Question]:
    """`inputs` has the contrasts that reach the node, each with its label in the maps' names."""
    variables = _Variables(node, inputs, ask)
    try:
        terms = [*variables_in(node.formula)] if node.formula else variables.matching(node.terms)
    except DataError as error:
        raise node.fault(str(error)) from error
    names = [term for term in terms if term != INTERCEPT]
    products = {name: variables.factors(name) for name in names}
    columns = list(dict.fromkeys(f.column for factors in products.values() for f in factors))
    if "contrast" not in (*node.group_by, *columns) and len(inputs) > 1:
        raise node.lacking("one model of different contrasts (add contrast to GroupBy, or to X)")
    plain = {name: (Factor(name),) for name in names} if node.formula else {}
    question = replace(
        ask(columns),
        formula=node.formula or additive(names, INTERCEPT in terms),
        products={name: parts for name, parts in products.items() if parts != plain.get(name)},
    )
    dummies = [] if node.dummies is None else variables.matching(node.dummies or node.terms)
    rows = {name: [{name: 1.0}] for name in dummies}
    rows |= {name: [weights] for name, weights in node.contrasts.items()} | dict(node.f_contrasts)
    return [
        replace(question, expression=name, rows=tuple(expression_of(_literal(row)) for row in rows))
        for name, rows in rows.items()
    ]


def _literal(weights: Weights) -> Weights:
    """The intercept as the design's column, and not as the adjusted mean."""
    return {"Intercept" if term == INTERCEPT else term: weight for term, weight in weights.items()}


def expression_of(weights: Weights) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.12g} * '}{name}"
        for name, weight in sorted(weights.items(), key=lambda term: term[1] < 0)
        if weight
    ]
    return " ".join(terms).removeprefix("+ ")


class _Variables:
    """What each name stands for once the node's transformations have been applied."""

    def __init__(self, node: ModelNode, inputs: Mapping[str, str], ask: Ask) -> None:
        self._known = {name: (Factor("contrast", label),) for name, label in inputs.items()}
        self._factors: list[str] = [*ENTITY_OF]
        self._ask, self._node = ask, node
        self._made: dict[str, tuple[Factor, ...]] = {}
        for instruction in node.instructions:
            self._apply(instruction["name"].title(), dict(instruction))

    def _apply(self, kind: str, rest: dict[str, object]) -> None:
        names = [str(name) for name in rest.pop("input")]  # type: ignore[attr-defined]
        rest.pop("name")
        if kind == "Product" and set(rest) == {"output"}:
            output = rest["output"][0] if isinstance(rest["output"], list) else rest["output"]
            self._made[str(output)] = tuple(f for name in names for f in self.factors(name))
        elif kind == "Factor" and not rest:
            self._factors += names
        elif (kind, rest) in (("Demean", {}), ("Scale", {"demean": True, "rescale": False})):
            for name in names:
                only, *others = self.factors(name)
                if others:
                    raise self._node.lacking(f"{kind} of the product {name}")
                self._made[name] = (only._replace(is_centred=True),)
        else:
            raise self._node.lacking(f"{' with '.join([kind, *rest])} at the dataset level")

    def factors(self, name: str) -> tuple[Factor, ...]:
        column, dot, level = name.partition(".")
        usual = Factor(column, level) if dot and column in self._factors else Factor(name)
        return self._made.get(name) or self._known.get(name, (usual,))

    def matching(self, terms: Sequence[str]) -> list[str]:
        """With wildcards as the names that they match."""
        columns = [c for c in self._factors if any(term.startswith(f"{c}.") for term in terms)]
        levels = [
            f"{name}.{level}"
            for name, column in self._ask(columns).columns.items()
            for level in column.levels
        ]
        return matching(terms, [*self._known, *self._made, *levels])
