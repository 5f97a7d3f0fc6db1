"""A dataset with its targets ranked: what the engine and the reports start from."""

from typing import Any, NamedTuple

from .._input.dataset import Dataset
from .._input.design import Design
from .._input.features import Features
from .target import Target


class Problem(NamedTuple):
    """The features, and each target with its name; a single one has none."""

    features: Features
    targets: list[Target]
    target_names: list[Any]
    design: Design

    @classmethod
    def of(cls, dataset: Dataset) -> "Problem":
        """Rank the targets."""
        features, columns, names, design = dataset
        targets = [Target.from_floats(y.values, y.nominal, design) for y in columns]
        return cls(features, targets, names, design)

    def target_type(self) -> str | list[str]:
        """Say how the target was read, or each of several."""
        types = ["nominal" if y.nominal else "ordinal" for y in self.targets]
        return types if len(types) > 1 else types[0]

    def facts(self) -> dict[str, Any]:
        """Say in plain types how the rows were read."""
        features, design = self.features, self.design
        facts: dict[str, Any] = {
            "n_rows": features.n_rows,
            "n_dropped": features.n_all_rows - features.n_rows,
        }
        if design.weights is not None:
            facts["weight_type"] = "importance" if design.importance else "frequency"
        if design.repeats is not None:
            facts["n_repeated"] = design.total(features.n_rows)
        if design.groups is not None:
            facts["n_groups"] = design.n_groups
        return facts
