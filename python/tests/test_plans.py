"""Plans and reports are the command's."""

import base64
import json
import pickle
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import multistage as ms
from multistage import _options

PROBLEMS = [
    ("normal", {"null": 0, "alt": -1e-3, "sd": 1e-3, "streams": 1e6, "max_signals": 9}),
    ("bernoulli", {"null": 0.01, "alt": 0.05, "batch": 25, "no_early_reject": True}),
    ("poisson", {"null": 3, "budget": 20, "below": True}),
    ("exponential", {"null": 1, "alt": 2, "method": "sprt", "alpha": "1e-400"}),
    ("gamma", {"null": 1, "alt": 2, "shape": 3, "method": "st", "stages": 2}),
    ("variance", {"null": 1, "alt": 4, "mean": 2, "simulated": True, "seed": 5}),
    ("t", {"alt": 3, "groups": 2, "two_sided": True, "streams": 6287, "power": 0.9}),
    ("mean", {"alt": "5%", "groups": 2, "pilot": 12}),
    ("bounded", {"null": 20, "alt": 50, "range": "0,100"}),
    ("categorical", {"null": "0.2,0.8", "alt": "0.6,0.4", "method": "fixed"}),
    ("markov", {"null": "0.5,0.5;0.5,0.5", "alt": "0.9,0.1;0.1,0.9", "method": "fixed"}),
    ("ar1", {"null": 0, "alt": 0.7, "method": "fixed"}),
]


@pytest.mark.parametrize(("family", "options"), PROBLEMS)
def test_a_plan_is_the_commands_and_survives_its_file_and_a_pickle(family, options, command):
    plan = ms.design(family, **options)
    assert plan.to_dict() == command("design", family, **options)
    assert ms.Plan.from_json(plan.to_json().encode("utf-16")) == plan
    assert str(pickle.loads(pickle.dumps(plan))) == str(plan)


def test_numpy_values_and_lists_stand_for_the_text_of_a_flag():
    typed = ms.design("markov", null=np.full((2, 2), 0.5), alt=[[0.9, 0.1], (0.1, 0.9)])
    assert typed == ms.design("markov", null="0.5,0.5;0.5,0.5", alt="0.9,0.1;0.1,0.9")
    plan = ms.design("t", alt=np.float32(1), sizes=range(10, 31, 10), two_sided=np.True_)
    assert plan.stages["n"].tolist() == [10, 20, 30]


def test_an_adaptive_plan_asks_each_stream_for_the_size_in_its_table(command):
    options = {"null": 0, "alt": 1, "alpha": 1e-6, "method": "adaptive", "table_sizes": 3}
    plan = ms.design("normal", **options)
    assert plan.to_dict() == command("design", "normal", **options)
    first, table = plan.to_dict()["adaptive"]["first"], plan.tables.query("round == 1")
    means = 0.5 + (table["low"] + table["high"]).to_numpy() / (2 * first)
    noise = np.random.default_rng(1).normal(size=first)
    values = np.add.outer(means, noise - noise.mean())
    data = {"stream": np.repeat(["a", "b", "c"], first), "value": values.ravel()}
    assert plan.screen(pd.DataFrame(data)).decisions["needs"].tolist() == table["take"].tolist()
    assert plan.evaluate().rounds[["accept", "reject"]].to_numpy().sum() == pytest.approx(2)
    compared = ms.compare("normal", null=0, alt=1, stages=3, tight=True).set_index("method")
    sizes, bound = compared["ess_mixed"], compared["lower_bound"]["adaptive"]
    assert sizes["sprt"] < bound < sizes["adaptive"] < sizes["optimal"]


def test_every_saved_plan_opens():
    paths = list((ROOT / "tests/models").glob("format-*/*.json"))
    assert paths
    for path in paths:
        assert ms.Plan.load(path).to_dict()["model"] == json.loads(path.read_text())["model"]


def test_reports_are_the_commands(plan, command, tmp_path):
    plan.save(path := tmp_path / "plan.json")
    evaluation = plan.evaluate(at=0.5, signals=3, plot=tmp_path / "power.svg")
    assert evaluation.report == command("evaluate", path, at=0.5, signals=3)
    assert evaluation.points["truth"].tolist() == ["noise", "signal", "other"]
    assert evaluation.rounds[["accept", "reject"]].to_numpy().sum() == pytest.approx(3)
    ElementTree.parse(tmp_path / "power.svg")

    simulation = plan.simulate(runs=1e4, at=0.5, seed=3)
    expected = command("simulate", path, runs=1e4, at=0.5, seed=3)
    assert json.loads(json.dumps(simulation.report)) == expected
    assert plan.simulate(signals=4).screen["true_finds"] == 4

    table, expected = ms.compare("t", alt=1), command("compare", "t", alt=1)
    assert table["ess_mixed"].fillna(0).tolist()[:-1] == [
        row.get("ess_mixed", 0) for row in expected["methods"]
    ]


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"sd": -1}, ms.OptionError),
        ({"kappa": 2}, ms.OptionError),
        ({"max_samples": 2}, ms.LimitError),
    ],
)
def test_an_error_has_the_commands_message(options, kind, command):
    with pytest.raises(kind) as caught:
        ms.design("normal", null=0, alt=1, **options)
    assert isinstance(caught.value, ValueError)
    assert command("design", "normal", null=0, alt=1, **options) == f"error: {caught.value}\n"


@pytest.mark.parametrize(
    ("name", "value"),
    [("alpha", np.nan), ("sd", np.inf), ("stages", 2.5), ("aplha", 0.1), ("paired", "no")],
)
def test_no_bad_keyword_is_passed_over(name, value):
    with pytest.raises(ms.OptionError, match=name):
        ms.design("normal", null=0, alt=1, **{name: value})


def test_a_misspelt_key_of_a_plan_is_a_warning_at_the_callers_line(plan):
    with pytest.warns(ms.MultistageWarning, match='did you mean "sd"') as caught:
        ms.Plan.from_json(plan.to_json().replace('"sd"', '"sigma"'))
    assert caught[0].filename == __file__


def test_a_notebook_gets_the_rounds_and_the_picture_with_names_as_text(plan):
    data = plan.to_dict() | {"method": "<script>"}
    page = ms.Plan.from_json(json.dumps(data))._repr_html_()
    picture = base64.b64decode(re.search('base64,(.*)"', page)[1]).decode()
    assert "Round 3" in page
    assert "<script>" not in page + picture
    assert ElementTree.fromstring(picture).tag.endswith("svg")


def test_the_typed_keywords_are_the_librarys_options():
    for request, typed in [
        (["problem", "settings"], _options.Problem),
        (["evaluate", "settings"], _options.Evaluate),
        (["simulate", "settings"], _options.Simulate),
        (["reading"], _options.Reading),
    ]:
        declared = {name for part in request for name, _ in _options.FIELDS[part]}
        assert typed.__optional_keys__ - {"progress"} == declared - {"family"}
    assert "max_signals: At most this many" in ms.design.__doc__


def test_the_stub_describes_the_native_module():
    line = [sys.executable, "-m", "mypy.stubtest", "--mypy-config-file", "pyproject.toml"]
    assert subprocess.run([*line, "multistage._core"], cwd=ROOT / "python").returncode == 0
