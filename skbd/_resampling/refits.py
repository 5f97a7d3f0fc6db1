"""The base of the selectors that wrap another, and refit it on parts of the rows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.utils import get_tags

from .._basis.dataset import Dataset
from .._input.arguments import Arguments
from .._jit import Checkpoint
from .._parallel import Engine, Task
from .._selection.base import BaseSelector
from .._validation import draw_seed, silenced
from .splits import Part, restricted

if TYPE_CHECKING:
    from typing_extensions import Self

Item = TypeVar("Item")
Result = TypeVar("Result")


class ResamplingSelector(BaseSelector):
    """A selector that reads X as its ``selector`` does, once, and then refits that."""

    selector: Any
    selector_: Any
    random_state: Any
    n_jobs: int | None
    verbose: int

    # Folds that ignored groups would leak, so groups are asked for, as by a splitter.
    __metadata_request__fit: ClassVar = {"sample_weight": False, "groups": True}

    def _wrapped(self) -> Any:
        """Return ``selector``, or the default for None."""
        raise NotImplementedError

    @property
    def nan_policy(self) -> str:  # type: ignore[override]
        """The policy of the wrapped selector, which `transform` follows too."""
        return str(getattr(self._wrapped(), "nan_policy", "omit"))

    def _check_parameters(self) -> None:
        Engine(self.n_jobs, self.verbose)
        self._wrapped()._check_parameters()

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, **options: Any
    ) -> "Self":
        inner = super()._fit(X, y, sample_weight, groups)
        while isinstance(inner, ResamplingSelector):
            inner = inner.selector_
            inner._named_columns = self._named_columns
        return self

    def _read(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> Dataset:
        dataset: Dataset = self._wrapped()._read(X, y, sample_weight, groups)
        return dataset._replace(given=Arguments(X, y, sample_weight, groups))

    def _record_names(self, X: Any, dataset: Dataset) -> None:
        super()._record_names(X, dataset)
        self.selector_._record_names(X, dataset)

    def _template(self, **options: Any) -> Any:
        """Return an unfitted copy of the wrapped selector, for the fit on all rows.

        Its seed is fixed, so that no result depends on the order in which refits run.
        """
        template = clone(self._wrapped())
        own = template.get_params(deep=False)
        if "random_state" in own:
            options["random_state"] = draw_seed(self._wrapped().random_state)
        if own["n_jobs"] is None:
            options["n_jobs"] = self.n_jobs
        return template.set_params(**options)

    def _adopt(self, selector: BaseSelector) -> None:
        """Make a fit on all rows ``selector_``, and take over its scores."""
        self.selector_ = selector
        shared = "n_features_in_", "scores_", "target_scores_", "target_type_"
        for name in (*shared, "_as_read"):
            setattr(self, name, getattr(selector, name))

    def set_params(self, **params: Any) -> Any:
        """Set parameters; those such as ``selector__keep`` work on the default too.

        Parameters
        ----------
        **params : dict
            Parameters of this selector, or of the ones inside it.

        Returns
        -------
        self : object
            The selector.
        """
        is_nested = any(name.startswith("selector__") for name in params)
        if is_nested and params.get("selector", self.selector) is None:
            params["selector"] = self._wrapped()
        return super().set_params(**params)

    def get_metadata_routing(self) -> Any:
        """Say which metadata ``fit`` asks for, including what ``selector`` asks for.

        Returns
        -------
        routing : sklearn.utils.metadata_routing.MetadataRequest
            The requests.
        """
        routing = super().get_metadata_routing()
        if isinstance(self.selector, BaseSelector):
            for (
                name,
                alias,
            ) in self.selector.get_metadata_routing().fit.requests.items():
                if alias and not isinstance(routing.fit.requests.get(name), str):
                    routing.fit.add_request(param=name, alias=alias)
        return routing

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.selector, BaseSelector):
            tags.target_tags.required = get_tags(self.selector).target_tags.required
        return tags


def refit(template: BaseSelector, dataset: Dataset, part: Part) -> Any:
    """Fit a copy of a selector to a part of the rows, on one core and without a bar."""
    selector = clone(template)
    parameters = selector.get_params()
    for name, value in (("n_jobs", 1), ("verbose", 0)):
        keys = [key for key in (name, f"selector__{name}") if key in parameters]
        selector.set_params(**dict.fromkeys(keys, value))
    selector._fit_dataset(restricted(dataset, part))
    if selector._as_read["n_levels"].max() < 2 and not selector.scores_.any():
        raise ValueError(
            "Every column of X is constant or missing on these rows, so nothing can be "
            "scored."
        )
    return selector


def each_split(
    engine: Engine,
    work: Callable[[Dataset, Item, Checkpoint], Result],
    dataset: Dataset,
    splits: Sequence[Item],
    unit: str,
) -> list[Result]:
    """Run ``work`` on each split through the engine; return the results in order.

    ``unit``, "fold" or "half", names a split in the progress bar and in errors. skbd's
    warnings are silenced, since the fit on all rows gives them once.
    """
    run = partial(_run_split, work, get_config())
    tasks = (
        Task(np.arange(1), (split, f"{unit} {key + 1} of {len(splits)}"), dataset, key)
        for key, split in enumerate(splits)
    )
    results = {}
    with engine.progress(len(splits), unit) as advance:
        for key, _, result in engine.quiet().run(run, tasks, len(splits)):
            results[key] = result
            advance(1)
    return [results[key] for key in range(len(splits))]


def _run_split(
    work: Callable[[Dataset, Item, Checkpoint], Result],
    config: dict[str, Any],
    labelled: tuple[Item, str],
    dataset: Dataset,
    checkpoint: Checkpoint,
) -> Result:
    """Do one split's work, under the caller's configuration of scikit-learn."""
    split, label = labelled
    checkpoint()
    with config_context(**config), silenced(), explained(f"In {label}:", ValueError):
        return work(dataset, split, checkpoint)


@contextmanager
def explained(context: str, *kinds: type[Exception]) -> Iterator[None]:
    """Raise errors of these kinds as ValueError, with ``context`` before their text."""
    try:
        yield
    except kinds as error:
        raise ValueError(f"{context} {error}") from error
