"""Time to write a codebook, against reading and tabulating: python benchmarks/codebook_speed.py"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mcc_stats as ms

SCALE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree", "Don't know"]


def export(rows, columns):
    """Scales in words and in codes, tick boxes, and one number in twenty columns."""
    rng = np.random.default_rng(0)
    kinds = [SCALE] * 8 + [[1, 2, 3, 4, 5, 9]] * 8 + [["Yes", None]] * 3 + [range(18, 90)]
    data = {
        f"Q{at // 4}_{at % 4}": rng.choice(np.array(kinds[at % 20], object), rows)
        for at in range(columns)
    }
    return pd.DataFrame(data)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("--columns", type=int, default=300)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        data, book = Path(folder) / "data.csv", Path(folder) / "book.xlsx"
        export(options.rows, options.columns).to_csv(data, index=False)
        ms.codebook(export(100, 20)).to_excel(book)
        for name, run in {
            "read and tabulate": lambda: ms.tabulate(data),
            "read and write the codebook": lambda: ms.codebook(data).to_excel(book),
            "read and tabulate by the codebook": lambda: ms.tabulate(data, codebook=book),
        }.items():
            start = time.perf_counter()
            run()
            print(f"{name}: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
