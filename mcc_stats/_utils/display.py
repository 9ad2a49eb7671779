"""How results show themselves. The wording lives in `reporting`, imported only when needed."""


class Displayed:
    """Give a result a short summary in a terminal and in a notebook."""

    def __repr__(self) -> str:
        from mcc_stats.reporting.text import summarise

        return summarise(self)

    def _repr_html_(self) -> str:
        from mcc_stats.reporting.html.notebook import summarise_html

        return summarise_html(self)
