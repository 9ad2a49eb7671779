"""A simulated survey with which to try the app."""

import numpy as np
import pandas as pd

_MATTERS = ["Not at all important", "Slightly important", "Moderately important", "Very important"]
_OFTEN = ["Never", "Rarely", "Sometimes", "Often", "Always"]
# Each battery's scale and items, with the leaning of resters, explorers and savers to each.
_BATTERIES = {
    ("What matters to you on holiday?", *_MATTERS): {
        "Sun and a beach": (1.2, -0.8, 0.0),
        "A comfortable hotel": (1.3, -0.3, -1.1),
        "Local food": (-0.4, 1.2, -0.5),
        "History and art": (-0.7, 1.3, -0.3),
        "A low price": (-0.5, -0.4, 1.5),
        "A short journey": (0.1, -1.1, 0.9),
    },
    ("When you travel, how often do you do this?", *_OFTEN): {
        "Book a package": (1.3, -1.1, -0.2),
        "Stay with friends": (-0.8, -0.1, 1.2),
        "Go hiking": (-0.9, 1.0, 0.2),
        "Cook for yourself": (-1.0, -0.2, 1.3),
        "Try the language": (-0.6, 1.2, -0.4),
    },
}


def holiday_survey(size: int = 900) -> pd.DataFrame:
    """Return the answers of three types of traveller, with their age, gender and weight."""
    rng = np.random.default_rng(0)
    types = rng.choice(3, size, p=[0.45, 0.33, 0.22])
    columns: dict[str, object] = {"Respondent ID": np.arange(1001, 1001 + size)}
    for (question, *scale), items in _BATTERIES.items():
        cuts = np.linspace(-1.3, 1.3, len(scale) - 1)
        for item, leanings in items.items():
            answers = np.take(scale, np.digitize(rng.normal(np.take(leanings, types)), cuts))
            columns[f"{question} [{item}]"] = np.where(
                rng.random(size) < 0.03, "Don't know", answers
            )
    ages = np.digitize(rng.normal(np.take([0.4, 0.1, -0.7], types)), [-0.5, 0.5])
    columns["Age"] = np.take(["18-34", "35-54", "55+"], ages)
    columns["Gender"] = rng.choice(["Female", "Male"], size)
    columns["Weight"] = rng.lognormal(0, 0.25, size).round(3)
    return pd.DataFrame(columns)
