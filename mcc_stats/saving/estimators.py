"""An estimator as the keys of the saved format."""

from typing import Any

from mcc_stats.estimators.protocol import Estimator
from mcc_stats.estimators.registry import BUILT_IN, estimator_name, is_built_in
from mcc_stats.saving.values import State

# The saved options of each built-in estimator. They are its public arguments, so they never change.
_OPTIONS = {
    "mle": (),
    "kernel": ("bandwidth",),
    "dirichlet": ("alpha", "mass"),
    "hierarchical": ("draws", "tune", "chains", "target_accept"),
    "mixture": ("components", "draws", "tune", "chains"),
}


def estimator_to_state(estimator: Any) -> State:
    """Describe an estimator in JSON values. A user's own is recorded by name only."""
    name = estimator_name(estimator)
    if not is_built_in(estimator):
        return {"name": name, "options": None}
    return {"name": name, "options": {key: getattr(estimator, key) for key in _OPTIONS[name]}}


def estimator_from_state(state: State) -> Estimator | None:
    """Rebuild a built-in estimator; return None for a user's own, whose code is not saved."""
    name, options = state["name"], state["options"]
    if options is None:
        return None
    return BUILT_IN[name](**{key: options[key] for key in _OPTIONS[name]})
