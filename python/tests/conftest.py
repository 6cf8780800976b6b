import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multistage as ms

ROOT = Path(__file__).parents[2]


def flags(options):
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        yield flag if value is True else f"{flag}={value}"


@pytest.fixture(scope="session")
def command():
    """Runs the command, which MULTISTAGE names if it is already built."""
    program = os.environ.get("MULTISTAGE")
    if program is None:
        subprocess.run(["cargo", "build", "--quiet", "--profile", "test"], cwd=ROOT, check=True)
        program = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug/multistage"

    def run(*arguments, **options):
        line = [program, *arguments, *flags(options), "--json"]
        done = subprocess.run(line, capture_output=True, text=True)
        return json.loads(done.stdout) if done.returncode == 0 else done.stderr

    return run


@pytest.fixture(scope="session")
def plan():
    return ms.design("normal", null=0, alt=1, streams=60, max_signals=10, stages=3)


@pytest.fixture
def matrix():
    """Sixty streams, of which the first five are signals."""
    return np.random.default_rng(0).normal(np.arange(60)[:, None] < 5, size=(60, 70))


@pytest.fixture
def long(matrix):
    ids = [f"g{stream}" for stream in range(60)]
    return pd.DataFrame({"stream": np.repeat(ids, 70), "value": matrix.ravel()})


def by_hand(plan, ln_ratios):
    """The decision and the size of one stream, from the plan's file and the steps of its LLR."""
    for stage in plan.to_dict()["stages"]:
        llr = ln_ratios[: stage["n"]].sum()
        if stage["reject"] is not None and llr > stage["reject"]:
            return "signal", stage["n"]
        if stage["accept"] is not None and llr <= stage["accept"]:
            return "noise", stage["n"]
    raise AssertionError("the last stage decides every stream")


def pairs(result):
    return list(zip(result.decisions["decision"], result.decisions["n"], strict=True))
