"""Writes tails.json: far-tail stopping probabilities of hand-written plans. Needs SciPy.

Bounds are on the data's total. A stream stops low at a total of at most `low`, and high above
`high`.
"""

import json

import numpy as np
from scipy import stats


def counts(law, stages):
    masses, taken, stops, totals = np.ones(1), 0, [], np.arange(6000)
    for n, low, high in stages:
        masses = np.convolve(masses, law(n - taken).pmf(totals))[: len(totals)]
        below, above = (
            totals <= (-1 if low is None else low),
            totals > (np.inf if high is None else high),
        )
        stops.append((masses[below].sum(), masses[above].sum()))
        masses, taken = masses * ~(below | above), n
    return stops


def two_stages(law, stages, ends):
    (n, low, high), (last, cut, _) = stages
    first = (0 if low is None else law(n).cdf(low), 0 if high is None else law(n).sf(high))
    low, high = ends[0] if low is None else low, ends[1] if high is None else high
    # The tanh-sinh rule on each of 2,000 pieces; it copes with singular ends.
    edges = np.unique(np.append(np.linspace(low, high, 2001), np.clip(cut, low, high)))
    t = np.linspace(-4, 4, 257)
    share = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    x = edges[:-1, None] + np.diff(edges)[:, None] * share
    masses = law(n).pdf(x) * np.diff(edges)[:, None] * np.pi * np.cosh(t) * share * share[::-1] / 32
    return [
        first,
        ((masses * law(last - n).cdf(cut - x)).sum(), (masses * law(last - n).sf(cut - x)).sum()),
    ]


def stops(model, at, stages):
    if model["family"] == "bernoulli":
        return counts(lambda n: stats.binom(n, at), stages)
    if model["family"] == "poisson":
        return counts(lambda n: stats.poisson(n * at), stages)
    if model["family"] == "normal":
        return two_stages(lambda n: stats.norm(n * at, n**0.5), stages, (-300, 300))
    return two_stages(
        lambda n: stats.gamma(n * model["shape"], scale=at / model["shape"]), stages, (0, 600)
    )


def family(name, null, alt, **rest):
    return dict(family=name, null=null, alt=alt, **rest)


CASES = [
    (family("normal", 0, 1), [-2, 0, 0.5, 1, 3], [(30, 5, 25), (60, 30, 30)]),
    (family("normal", 0, 1), [0, 1], [(50, None, 45), (51, 20, 20)]),
    (family("normal", 1, 0), [0, 1, 2], [(20, -10, None), (200, 150, 150)]),
    (family("normal", 0, 1), [0, 0.2], [(100, -5, 5), (104, 50, 50)]),
    (
        family("bernoulli", 0.1, 0.3),
        [0.001, 0.1, 0.3, 0.95],
        [(40, 4, 25), (41, None, None), (150, 25, None), (300, 70, 70)],
    ),
    (family("bernoulli", 0.999, 0.9), [0.5, 0.9, 0.999], [(100, None, 98), (400, 380, 380)]),
    (family("poisson", 2, 1), [0.1, 1, 2, 5], [(10, 2, 30), (60, 60, 110), (130, 190, 190)]),
    (family("poisson", 300, 330), [290, 300, 330, 345], [(4, 1150, 1420), (9, 2850, 2850)]),
    (family("gamma", 1, 4, shape=1), [0.3, 1, 4, 9], [(11, 12, 45), (12, 30, 30)]),
    (family("gamma", 1, 2, shape=0.5), [0.5, 1, 2], [(1, None, 20), (2, 9, 9)]),
    (family("gamma", 2, 1, shape=0.5), [1, 2], [(3, 0.01, None), (60, 25, 25)]),
    (family("gamma", 1, 2, shape=3), [0.4, 1, 2, 5], [(40, 45, 70), (100, 140, 140)]),
]
rows = []
for model, parameters, stages in CASES:
    for at in parameters:
        low, high = np.array(stops(model, at, stages), dtype=float).T.tolist()
        rows.append(
            json.dumps({"model": model, "at": at, "stages": stages, "low": low, "high": high})
        )
with open("tails.json", "w") as file:
    file.write("[\n" + ",\n".join(rows) + "\n]\n")
