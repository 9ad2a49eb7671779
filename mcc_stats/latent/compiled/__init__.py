"""The loops of the latent model, compiled by numba, which is imported only when one is called."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"expectation": ["expect"], "climbing": ["ascend", "maximise"]}
)

# The parts of the prior that are compiled in: the variances of what all classes share and of a
# skew, and the pseudo-count of people in each class. They are here so that the cache follows them.
COMMON_VARIANCE, SKEW_VARIANCE, CLASS_PEOPLE = 16.0, 0.25, 1.0
