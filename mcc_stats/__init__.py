"""Clustering for categorical data, with a test before it and uncertainty after it."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on first use, so that the command
# starts at once and nobody waits for a library that they do not use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
