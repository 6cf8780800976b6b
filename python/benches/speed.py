"""Times screens of ten million rows beside the command, and designs for models written in Python.

Usage: python python/benches/speed.py COMMAND, where COMMAND is a release build of `multistage`.
"""

import re
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
from scipy import stats

import multistage as ms


def race(contenders, rounds):
    """Takes turns, so that a busy spell slows all alike, and prints the best time of each."""
    times = [[timeit.timeit(work, number=1) for work in contenders.values()] for _ in range(rounds)]
    best = zip(contenders, np.min(times, axis=0), strict=True)
    print(", ".join(f"{name} {seconds:.2f} s" for name, seconds in best))


def screens(folder, streams, length):
    plan_file, csv, parquet = (folder / name for name in ("plan.json", "a.csv", "a.parquet"))
    plan = ms.design("normal", null=0, alt=1, streams=streams, max_signals=1000, stages=4)
    matrix = np.random.default_rng(0).normal(size=(streams, length)).round(3)
    frame = pl.DataFrame({"stream": np.repeat(range(streams), length), "value": matrix.ravel()})
    frame = frame.with_columns(stream="g" + pl.col("stream").cast(pl.String))
    plan.save(plan_file)
    frame.write_csv(csv)
    frame.write_parquet(parquet)
    duckdb.sql(f"CREATE OR REPLACE TABLE log AS FROM '{parquet}'")
    kinds = {
        "pandas": frame.to_pandas(),
        "Polars": frame,
        "PyArrow": frame.to_arrow(),
        "DuckDB": duckdb.table("log"),
        "NumPy": matrix,
        "Parquet": parquet,
    }
    line = [sys.argv[1], "screen", plan_file, csv, "-o", folder / "decisions.csv"]
    command = partial(subprocess.run, line, check=True, capture_output=True)
    print(f"{streams:,} streams of {length}:")
    race({"command": command} | {k: partial(plan.screen, data) for k, data in kinds.items()}, 7)


def designs():
    page, names = (Path(__file__).parents[2] / "docs/python.md").read_text(), {}
    exec(re.search("import math\n.*?(?=\nsticky =)", page, re.DOTALL)[0], names)
    coin, tiny = names["StickyCoin"](), {"alpha": 1e-9, "beta": 0.01}
    contenders = {
        "SciPy pair": partial(ms.design, (stats.t(3), stats.t(3, 1)), **tiny),
        "class at 1e-4": partial(ms.design, coin, alpha=1e-4, beta=0.05),
        "class at 1e-9": partial(ms.design, coin, **tiny),
    }
    race(contenders, 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        screens(Path(folder), 100_000, 100)
        screens(Path(folder), 1_000_000, 10)
    designs()
