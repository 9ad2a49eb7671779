"""The loops of the latent model, compiled by numba, which is imported only when one is called."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"expectation": ["expect"], "climbing": ["ascend", "reassign"]}
)
