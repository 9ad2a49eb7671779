"""Draw app.png: the app's second step, on its simulated example. Needs Chromium."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))

from app_speed import app_page, press

if __name__ == "__main__":
    with app_page() as page:
        page.set_viewport_size({"width": 1280, "height": 800})
        press(page, "Try an example")
        page.get_by_role("button", name="6 questions").click()
        page.screenshot(path=Path(__file__).with_suffix(".png"))
