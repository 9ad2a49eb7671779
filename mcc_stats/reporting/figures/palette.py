"""One colour per cluster, the same in every plot and page."""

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
N_COLOURS = len(_COLOURS)
INK = "#1f2937"
GREY = "#6b7280"
PALE = "#c4c9d1"


def cluster_colour(cluster: int) -> str:
    """A cluster's colour. The smallest clusters share grey, as more hues cannot be told apart."""
    return _COLOURS[cluster] if 0 <= cluster < N_COLOURS else GREY
