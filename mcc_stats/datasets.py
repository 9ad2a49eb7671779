"""Example tables, one row per person, and simulators with known answers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints, Seed, as_generator
from mcc_stats._utils.errors import DataError, check_integer

__all__ = [
    "independent",
    "latent_classes",
    "latent_traits",
    "likert_classes",
    "religion",
    "titanic",
    "ucb_admissions",
]


def _people(name: str) -> pd.DataFrame:
    package = Path(__file__).parent
    # A wheel carries data/ as _data; a checkout has it beside the package.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    cells = pd.read_csv(folder / f"{name}.csv")
    return cells.loc[cells.index.repeat(cells.pop("Freq"))].reset_index(drop=True)


def titanic(*, age: bool = False) -> pd.DataFrame:
    """Class, Sex and Survived for the 2,201 people on the Titanic.

    Parameters
    ----------
    age : bool
        Whether to add Age (Child or Adult).

    Returns
    -------
    DataFrame
        A row for each person.

    References
    ----------
    Dawson, R. J. M. (1995). The "unusual episode" data revisited. Journal of Statistics
    Education 3(3).

    Examples
    --------
    >>> titanic().shape
    (2201, 3)
    """
    people = _people("titanic")
    return people if age else people.drop(columns="Age")


def ucb_admissions() -> pd.DataFrame:
    """Admit, Gender and Dept for 4,526 applicants to Berkeley's six largest departments in 1973.

    Returns
    -------
    DataFrame
        A row for each applicant.

    References
    ----------
    Bickel, P. J., Hammel, E. A. and O'Connell, J. W. (1975). Sex bias in graduate admissions: data
    from Berkeley. Science 187, 398-404.

    Examples
    --------
    >>> ucb_admissions().shape
    (4526, 3)
    """
    return _people("ucb_admissions")


def religion() -> pd.DataFrame:
    """Area and Religion for the 462 fictitious people of the paper's first example.

    Returns
    -------
    DataFrame
        A row for each person.

    References
    ----------
    Corsini and Menardi (2025). Modal clustering for categorical data. arXiv:2502.15414, Table 1.

    Examples
    --------
    >>> religion().shape
    (462, 2)
    """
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
    shape = _shape(rows, variables, levels)
    shape = np.resize(shape, variables + check_integer("noise_variables", noise_variables, 0))
    shares = _shares(classes)
    _check_range("signal", signal, 1)

    generator = as_generator(rng)
    truth = generator.choice(len(shares), rows, p=shares)
    answers = {}
    for position, count in enumerate(shape):
        column = generator.choice(count, rows, p=generator.dirichlet(np.full(count, 4.0)))
        if position < variables:
            favourite = generator.integers(count, size=len(shares))
            column = np.where(generator.random(rows) < signal, favourite[truth], column)
        answers[f"q{position + 1}"] = column
    return pd.DataFrame(answers), pd.Series(truth, name="class")


def independent(
    rows: int = 500, variables: int = 5, levels: int | Sequence[int] = 3, *, rng: Seed = 0
) -> pd.DataFrame:
    """Simulate independent variables with uneven margins: data with nothing to cluster.

    Parameters
    ----------
    rows, variables, levels, rng
        As in `latent_classes`.

    Returns
    -------
    DataFrame
        Columns ``q1``, ``q2``, ... with whole-number levels from 0.

    Examples
    --------
    >>> independent(200, 4).shape
    (200, 4)
    """
    return latent_classes(rows, variables, levels, classes=1, signal=0, rng=rng)[0]


def latent_traits(
    rows: int = 500,
    variables: int = 10,
    levels: int | Sequence[int] = 5,
    *,
    traits: int = 1,
    loading: float = 0.7,
    correlation: float = 0.0,
    skew: float = 0.0,
    rng: Seed = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate ordered answers that follow smooth traits: associated data with no groups.

    The variables take the traits in turn. An answer is its trait plus normal noise, cut at
    uneven thresholds, as in a graded response model.

    Parameters
    ----------
    rows, variables, levels
        As in `latent_classes`.
    traits : int
        The number of traits.
    loading : float
        The correlation, from 0 to 1, of an uncut answer with its trait.
    correlation : float
        The correlation, from 0 to 1, of any two traits before they are skewed.
    skew : float
        0 gives normal traits. Otherwise they are lognormal, and this is the standard deviation
        of their logarithm: 0.5 gives a skewness of 1.75.
    rng : int or Generator
        The seed.

    Returns
    -------
    data : DataFrame
        Columns ``q1``, ``q2``, ... with whole-number levels from 0.
    truth : DataFrame
        Each row's traits, with mean 0 and variance 1 in the population.

    Examples
    --------
    >>> data, truth = latent_traits(200, 6, traits=2)
    >>> data.shape, truth.shape
    ((200, 6), (200, 2))
    """
    shape = _shape(rows, variables, levels)
    check_integer("traits", traits, 1)
    _check_range("loading", loading, 1)
    _check_range("correlation", correlation, 1)
    _check_range("skew", skew, 3)

    generator = as_generator(rng)
    truth = np.sqrt(1 - correlation) * generator.standard_normal((rows, traits))
    truth += np.sqrt(correlation) * generator.standard_normal((rows, 1))
    if skew:
        truth = np.expm1(skew * truth - skew**2 / 2) / np.sqrt(np.expm1(skew**2))
    noise = np.sqrt(1 - loading**2) * generator.standard_normal((rows, variables))
    uncut = loading * truth[:, np.arange(variables) % traits] + noise
    return _cut(uncut, shape, generator), pd.DataFrame(truth).rename_axis(columns="trait")


def likert_classes(
    rows: int = 500,
    variables: int = 12,
    levels: int | Sequence[int] = 5,
    *,
    classes: int | Sequence[float] = 3,
    separation: float = 0.7,
    style: float = 0.0,
    rng: Seed = 0,
) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate classes that differ in how high they answer on ordered scales.

    An answer is the class's mean for that variable, plus the person's response style, plus
    standard normal noise, cut at uneven thresholds.

    Parameters
    ----------
    rows, variables, levels, classes
        As in `latent_classes`.
    separation : float
        The standard deviation with which the classes' means are drawn.
    style : float
        The standard deviation of a person's tendency to answer high on every variable.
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
    >>> data, truth = likert_classes(200, 6, classes=2, style=0.7)
    >>> data.shape, truth.nunique()
    ((200, 6), 2)
    """
    shape, shares = _shape(rows, variables, levels), _shares(classes)
    _check_range("separation", separation, 100)
    _check_range("style", style, 100)

    generator = as_generator(rng)
    truth = generator.choice(len(shares), rows, p=shares)
    means = separation * generator.standard_normal((len(shares), variables))
    uncut = means[truth] + style * generator.standard_normal((rows, 1))
    uncut += generator.standard_normal((rows, variables))
    spread = np.sqrt(1 + separation**2 + style**2)
    return _cut(uncut / spread, shape, generator), pd.Series(truth, name="class")


def _cut(uncut: Floats, shape: Ints, generator: "np.random.Generator") -> pd.DataFrame:
    """Cut columns of about unit variance into levels of uneven shares."""
    answers = {}
    for position, (column, count) in enumerate(zip(uncut.T, shape, strict=True)):
        below = generator.dirichlet(np.full(count, 8.0)).cumsum()[:-1]
        answers[f"q{position + 1}"] = np.searchsorted(scipy.special.ndtri(below), column)
    return pd.DataFrame(answers)


def _shape(rows: int, variables: int, levels: int | Sequence[int]) -> Ints:
    """Check the size of the data, and return each variable's number of levels."""
    check_integer("rows", rows, 1)
    check_integer("variables", variables, 1)
    if np.ndim(levels) and np.size(levels) != variables:
        raise DataError(f"levels has {np.size(levels)} entries; give one, or {variables}.")
    return np.array([check_integer("levels", n, 2) for n in np.resize(levels, variables).tolist()])


def _shares(classes: int | Sequence[float]) -> Floats:
    sizes = np.asarray(classes, float)
    if sizes.ndim == 0:
        sizes = np.ones(check_integer("classes", classes, 1))
    if not (sizes.size and (sizes > 0).all()):
        raise DataError(f"classes={classes!r} cannot be used; give sizes above 0.")
    return sizes / sizes.sum()


def _check_range(name: str, value: float, most: float) -> None:
    if not 0 <= value <= most:
        raise DataError(f"{name}={value!r} cannot be used; give a number from 0 to {most}.")
