"""What a model file holds, once it has been checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bids_app.files.names import BidsName, same_label
from bids_app.user.errors import UserError

LEVELS = ("run", "session", "subject", "dataset")
INTERCEPT = "intercept"

Weights = dict[str, float]


@dataclass(frozen=True)
class ModelNode:
    path: Path
    name: str
    level: str
    group_by: tuple[str, ...]
    instructions: tuple[Mapping[str, Any], ...]
    """With the keys that pybids' transformations take."""
    terms: tuple[str, ...]
    """Its X."""
    contrasts: Mapping[str, Weights]
    dummies: tuple[str, ...] | None
    """The terms that are each a contrast. Empty for all of them, and None for none."""
    high_pass_s: float | None = None
    source: str | None = None
    wanted: tuple[str, ...] = ()
    """Of the source's contrasts. Empty for all."""
    f_contrasts: Mapping[str, list[Weights]] = field(default_factory=dict)
    formula: str | None = None
    """This and the F contrasts are only of a Dataset node."""

    def fault(self, what: str) -> UserError:
        return UserError(f"{self.path} (node {self.name}): {what}")

    def lacking(self, what: str) -> UserError:
        return self.fault(f"isobrain does not support {what}. Change or remove it.")

    def pooling_tasks(self, *names: BidsName) -> UserError:
        tasks = " and ".join(sorted({name.get("task") or "" for name in names}))
        return self.fault(
            f"its GroupBy omits task, and so asks to pool the tasks {tasks}, which isobrain does "
            "not support. Add task to GroupBy, or choose one in Input."
        )


@dataclass(frozen=True)
class StatsModel:
    path: Path
    checksum: str
    filters: Mapping[str, tuple[str, ...]]
    """Its Input, by the entities' short names."""
    nodes: tuple[ModelNode, ...]
    """Each after its source, and so the run's first."""
    warnings: tuple[str, ...]

    def has_level(self, level: str) -> bool:
        return any(node.level == level for node in self.nodes)

    def pools(self, entity: str) -> bool:
        """Whether a person's results are no longer apart by `session` or by `task`."""
        last = [node for node in self.nodes if node.level != "dataset"][-1]
        if entity == "session" and last.level == "subject":
            return True
        return bool(last.group_by) and entity not in last.group_by

    def admits(self, name: BidsName, *ignored: str) -> bool:
        labels = dict(name.entities) | {"suffix": name.suffix, "extension": name.extension[1:]}
        return all(
            any(same_label(key, label, labels.get(key)) for label in wanted)
            for key, wanted in self.filters.items()
            if key not in ignored
        )
