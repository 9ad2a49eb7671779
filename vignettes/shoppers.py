"""A simulated survey of grocery shoppers, as untidy as a survey tool's export."""

import numpy as np
import pandas as pd

TYPES = {"Thrifty planners": 0.45, "Time savers": 0.33, "Food lovers": 0.22}
AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
OFTEN = ["Never", "Rarely", "Sometimes", "Often", "Always"]
# Each question's scale, and where on it each of three types of shopper tends to answer.
QUESTIONS = {
    "I plan my meals a week ahead": (AGREE, [1.2, -1.0, -0.2]),
    "Price matters more than brand": (AGREE, [1.1, -0.1, -1.1]),
    "I enjoy trying new ingredients": (AGREE, [-0.5, -0.4, 1.5]),
    "Shopping is a chore": (AGREE, [0.0, 1.2, -1.2]),
    "I like to know who grew my food": (AGREE, [-0.3, -0.6, 1.3]),
    "Buys ready meals": (OFTEN, [-0.8, 1.3, -0.7]),
    "Uses coupons": (OFTEN, [1.3, -0.7, -0.6]),
    "Orders online": (OFTEN, [-0.4, 1.2, -0.3]),
    "Shops at markets": (OFTEN, [-0.4, -0.8, 1.2]),
    "Buys in bulk": (OFTEN, [1.0, -0.5, -0.6]),
}
# Asked only of those who hold a loyalty card, which each type is as likely to do.
CARD = ["Card: easy to use", "Card: good rewards", "Card: relevant offers", "Card: trust with data"]
# The chance that each type ticks the box.
SHOPS = {
    "Discounter": [0.75, 0.3, 0.2],
    "Corner shop": [0.2, 0.65, 0.3],
    "Delicatessen": [0.1, 0.15, 0.6],
}
# Each type's ages, and the share of each age that responds.
AGES = ["18-34", "35-54", "55+"]
AGE_SHARES = np.array([[0.2, 0.4, 0.4], [0.65, 0.25, 0.1], [0.15, 0.35, 0.5]])
RESPONSE = np.array([0.3, 0.8, 1.0])


def export(size=1200, seed=0, types=None):
    """Return the export, and each respondent's true type, which `types` may give by number."""
    rng = np.random.default_rng(seed)
    reached = (np.array([*TYPES.values()])[:, None] * AGE_SHARES * RESPONSE).ravel()
    drawn, ages = np.divmod(rng.choice(len(reached), size, p=reached / reached.sum()), len(AGES))
    types = drawn if types is None else types

    def answer(scale, means):
        return np.take(scale, np.digitize(rng.normal(means, 1.2, size), [-1.6, -0.5, 0.5, 1.6]))

    answers = pd.DataFrame(
        {name: answer(scale, np.take(means, types)) for name, (scale, means) in QUESTIONS.items()}
    )
    for shop, chances in SHOPS.items():
        answers[f"Shops: {shop}"] = np.where(rng.random(size) < np.take(chances, types), shop, None)
    has_card = rng.random(size) < 0.55
    answers["Has a loyalty card"] = np.where(has_card, "Yes", "No")
    for name in CARD:
        answers[name] = np.where(has_card, answer(list("12345"), 0), "-99")
    # One in ten leaves part of the way through, and a few before the first question.
    last = np.where(rng.random(size) < 0.1, rng.integers(answers.shape[1], size=size), np.inf)
    answers = answers.mask(np.arange(answers.shape[1]) >= last[:, None])

    seconds = np.sort(rng.integers(14 * 86_400, size=size))
    records = {
        "ResponseId": [f"R_{number:05}" for number in range(size)],
        "StartDate": pd.Timestamp("2025-03-03") + pd.to_timedelta(seconds, "s"),
        "Duration (in seconds)": rng.lognormal(6, 0.5, size).astype(int),
    }
    weight = (rng.lognormal(0, 0.15, size) / RESPONSE[ages]).round(3)
    frame = pd.DataFrame(records).join(answers).assign(Age=np.take(AGES, ages), weight=weight)
    return frame, pd.Series(np.take(list(TYPES), types), name="type")


def next_year(first, truth, seed=1):
    """Ask the same people again. Three in ten thrifty planners have become time savers."""
    rng = np.random.default_rng(seed)
    types = truth.map(list(TYPES).index).to_numpy()
    types = np.where((types == 0) & (rng.random(len(types)) < 0.3), 1, types)
    second = export(len(types), rng, types)[0].assign(Age=first["Age"], weight=first["weight"])
    # The till now applies coupons by itself, so using them no longer says anything of a shopper.
    answered = second["Uses coupons"].dropna()
    second.loc[answered.index, "Uses coupons"] = rng.permutation(answered.to_numpy())
    return second[rng.random(len(types)) < 0.85]


if __name__ == "__main__":
    first, truth = export()
    first.to_csv("shoppers.csv", index=False)
    next_year(first, truth).to_csv("next-year.csv", index=False)
    print("Wrote shoppers.csv and next-year.csv.")
