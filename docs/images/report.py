"""Draw report.png: the first screen of the report on a simulated survey. Needs Chromium."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

import mcc_stats as ms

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


def simulate(size: int = 1200) -> pd.DataFrame:
    """Answers from three types of shopper, with a few gaps, an age band and a weight."""
    rng = np.random.default_rng(0)
    types = rng.choice(3, size, p=[0.45, 0.33, 0.22])
    data = pd.DataFrame()
    for question, (scale, means) in QUESTIONS.items():
        leaning = np.take(means, types) + rng.normal(0, 1.0, size)
        data[question] = np.take(scale, np.digitize(leaning, [-1.4, -0.4, 0.4, 1.4]))
    age = np.digitize(np.take([0.2, -0.6, 0.5], types) + rng.normal(size=size), [-0.5, 0.5])
    return data.mask(rng.random(data.shape) < 0.03).assign(
        Age=np.take(["18-34", "35-54", "55+"], age), weight=rng.lognormal(0, 0.35, size)
    )


if __name__ == "__main__":
    analysis = ms.analyze(simulate(), weights="weight", profile=["Age"])
    named = analysis.rename({0: "Thrifty planners", 1: "Time savers", 2: "Food lovers"})
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1200, "height": 800}, device_scale_factor=1.25)
        page.set_content(named.to_html())
        page.screenshot(path=Path(__file__).with_suffix(".png"))
        browser.close()
