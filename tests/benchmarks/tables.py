"""Time and memory of reading and writing a table, against its length and against pandas.

The rows are a second apart, with a gap of three years in the middle. The solver does one iteration.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from mtgv.io import denoise_file


def make_table(path, rows):
    random = np.random.default_rng(0)
    seconds = np.arange(rows) + 10**8 * (np.arange(rows) > rows // 2)
    angles = (np.cumsum(random.normal(0, 1, rows)) + random.normal(0, 5, rows)) % 360
    columns = {"time": pd.to_datetime(seconds, unit="s"), "dir_deg": angles.round(1), "speed": 3.25}
    pd.DataFrame(columns).to_csv(path, index=False)


def with_mtgv(source, target):
    denoise_file(source, target, r=0.1, tol=0, max_iter=1, workers=1, overwrite=True)


def with_pandas(source, target):
    pd.read_csv(source, parse_dates=["time"]).to_csv(target, index=False)


def seconds(job, *paths):
    started = time.process_time()
    job(*paths)
    return time.process_time() - started


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "in.csv"), Path(folder, "out.csv")
        make_table(paths[0], 100)
        with_mtgv(*paths)  # loads the kernel
        for rows in (10**4, 10**5, 10**6):
            make_table(paths[0], rows)
            own, peer = seconds(with_mtgv, *paths), seconds(with_pandas, *paths)
            line = f"{rows:8d} rows: {1e6 * own / rows:5.1f} µs a row, {own / peer:4.1f} times pandas"
            if rows < 10**6:  # tracing is slow
                tracemalloc.start()
                with_mtgv(*paths)
                line += f", {tracemalloc.get_traced_memory()[1] / rows:.0f} bytes a row"
                tracemalloc.stop()
            print(line)


if __name__ == "__main__":
    main()
