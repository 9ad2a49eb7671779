"""Example tables, one row per person, and simulators with known answers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Seed, as_generator
from mcc_stats._utils.errors import DataError, check_integer

__all__ = ["independent", "latent_classes", "religion", "titanic", "ucb_admissions"]


def _people(name: str) -> pd.DataFrame:
    package = Path(__file__).parent
    # A wheel carries data/ as _data; a checkout has it beside the package.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    cells = pd.read_csv(folder / f"{name}.csv")
    return cells.loc[cells.index.repeat(cells.pop("Freq"))].reset_index(drop=True)


def titanic(*, age: bool = False) -> pd.DataFrame:
    """Class, Sex and Survived for the 2,201 people on the Titanic (Dawson 1995).

    ``age=True`` adds Age (Child or Adult).

    >>> titanic().shape
    (2201, 3)
    """
    people = _people("titanic")
    return people if age else people.drop(columns="Age")


def ucb_admissions() -> pd.DataFrame:
    """Admit, Gender and Dept for 4,526 applicants to Berkeley (Bickel et al. 1975)."""
    return _people("ucb_admissions")


def religion() -> pd.DataFrame:
    """Area and Religion for the 462 fictitious people of Corsini and Menardi (2025)."""
    return _people("religion")


def latent_classes(
    rows: int = 500,
    variables: int = 10,
    levels: int | Sequence[int] = 3,
    *,
    classes: int | Sequence[float] = 3,
    signal: float = 0.5,
    noise_variables: int = 0,
    rng: Seed = 0,
) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate people from classes within which the variables are independent.

    Each class has a favourite level of each variable, picked at random. A person gives it with
    probability `signal`, and otherwise answers at random from uneven shares common to all.

    Parameters
    ----------
    rows, variables : int
        The size of the data.
    levels : int or sequence of int
        The number of levels, for all variables or for each.
    classes : int or sequence of float
        The number of equally likely classes, or their relative sizes.
    signal : float
        From 0 (independent variables) to 1 (everyone in a class is alike).
    noise_variables : int
        Further variables that have nothing to do with the classes.
    rng : int or Generator
        The seed.

    Returns
    -------
    data : DataFrame
        Columns ``q1``, ``q2``, ... with whole-number levels from 0.
    truth : Series
        Each row's class.

    Examples
    --------
    >>> data, truth = latent_classes(200, 6, classes=2)
    >>> data.shape, truth.nunique()
    ((200, 6), 2)
    """
    check_integer("rows", rows, 1)
    width = check_integer("variables", variables, 1)
    width += check_integer("noise_variables", noise_variables, 0)
    if np.ndim(levels) and np.size(levels) != variables:
        raise DataError(f"levels has {np.size(levels)} entries; give one, or {variables}.")
    sizes = np.asarray(classes, float)
    if sizes.ndim == 0:
        sizes = np.ones(check_integer("classes", classes, 1))
    if not (sizes.size and (sizes > 0).all()):
        raise DataError(f"classes={classes!r} cannot be used; give sizes above 0.")
    if not 0 <= signal <= 1:
        raise DataError(f"signal={signal!r} cannot be used; give a number from 0 to 1.")

    generator = as_generator(rng)
    truth = generator.choice(len(sizes), rows, p=sizes / sizes.sum())
    answers = {}
    for position, entry in enumerate(np.resize(levels, width).tolist()):
        count = check_integer("levels", entry, 2)
        column = generator.choice(count, rows, p=generator.dirichlet(np.full(count, 4.0)))
        if position < variables:
            favourite = generator.integers(count, size=len(sizes))
            column = np.where(generator.random(rows) < signal, favourite[truth], column)
        answers[f"q{position + 1}"] = column
    return pd.DataFrame(answers), pd.Series(truth, name="class")


def independent(
    rows: int = 500, variables: int = 5, levels: int | Sequence[int] = 3, *, rng: Seed = 0
) -> pd.DataFrame:
    """Simulate independent variables with uneven margins: data with nothing to cluster."""
    return latent_classes(rows, variables, levels, classes=1, signal=0, rng=rng)[0]
