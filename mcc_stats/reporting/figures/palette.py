"""One colour per cluster and per step of a scale, the same in every plot and page."""

import numpy as np

# Okabe and Ito's colours, then Paul Tol's muted ones: both sets are made for colour-blind readers.
_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#332288",
    "#ddcc77",
    "#882255",
    "#44aa99",
    "#999933",
    "#aa4499",
)
# The ends and inner steps are from ColorBrewer's BrBG, which is also safe for such readers.
_SCALE = ("#8c510a", "#dfc27d", "#dcdfe3", "#80cdc1", "#01665e")
N_COLOURS = len(_COLOURS)
INK = "#1f2937"
GREY = "#6b7280"
PALE = "#c4c9d1"


def cluster_colour(cluster: int) -> str:
    """A cluster's colour. The smallest clusters share grey, as more hues cannot be told apart."""
    return _COLOURS[cluster] if 0 <= cluster < N_COLOURS else GREY


def _channels(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))


def text_colour(background: str) -> str:
    """Black or white, whichever has the higher contrast by the WCAG's formula."""
    light = ((np.array(_channels(background)) / 255 + 0.055) / 1.055) ** 2.4
    return "#000000" if light @ [0.2126, 0.7152, 0.0722] > 0.179 else "#ffffff"


def scale_colours(steps: int) -> list[str]:
    """The steps of a scale, from brown to teal. A middle step is grey."""
    places = np.linspace(-1, 1, steps)
    anchors = np.array([_channels(colour) for colour in _SCALE]).T
    mixed = np.array([np.interp(places, [-1, -0.3, 0, 0.3, 1], channel) for channel in anchors])
    return ["#" + bytes(colour).hex() for colour in mixed.T.round().astype(int).tolist()]
