"""Random unbalanced trials, each with a call that suits it."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from compat_fixtures import layouts
from compat_fixtures.call import Call
from compat_fixtures.layouts import crossed, labels, random_effects


class Design(NamedTuple):
    plots: pd.DataFrame
    terms: str
    options: dict
    # Terms with an effect of their own. No cell of these loses all its plots.
    effects: str


def _levels(rng, **ranges):
    return crossed(
        **{name: labels(name, rng.randint(low, high + 1)) for name, (low, high) in ranges.items()}
    )


def _pick(rng, *choices):
    return choices[rng.randint(len(choices))]


def _comparison(rng, plots, which, error=None):
    """Options that compare the last factor of `which` within random levels of the others."""
    *outer, _ = which.split(":")
    options = {"which": which}
    for name, factor in zip(("fl1", "fl2"), outer, strict=False):
        options[name] = int(rng.randint(plots[factor].nunique())) + 1
    return options | ({"error": error} if error else {})


def completely_randomised(rng):
    plots = _levels(rng, gen=(2, 25), plot=(3, 7))
    return Design(plots, "gen", {}, "gen")


def complete_blocks(rng):
    plots = _levels(rng, block=(3, 6), gen=(3, 50))
    terms = _pick(rng, "block + gen", "gen + block", "0 + block + gen")
    return Design(plots, terms, {"which": "gen"}, "block gen")


def latin_square(rng):
    plots = layouts.latin_square(rng, labels("t", rng.randint(5, 9)))
    return Design(plots, "row + col + trt", {"which": "trt"}, "row col trt")


def _resolvable(rng, **sizes):
    plots = _levels(rng, rep=(3, 4), **sizes)
    reps = plots["rep"].nunique()
    genotypes = labels("G", len(plots) // reps)
    return plots.assign(gen=np.concatenate([rng.permutation(genotypes) for _ in range(reps)]))


def incomplete_blocks(rng):
    plots = _resolvable(rng, block=(2, 6), plot=(4, 6))
    plots["own"] = plots["rep"] + plots["block"]
    terms = _pick(rng, "rep/block", "rep + block %in% rep", "rep + own", "rep/own", "own")
    return Design(plots, f"{terms} + gen", {"which": "gen"}, "rep:block gen")


def rows_and_columns(rng):
    plots = _resolvable(rng, row=(4, 5), col=(4, 6))
    terms = _pick(rng, "rep/row + rep/col", "rep/(row + col)", "rep + row + col")
    return Design(plots, f"{terms} + gen", {"which": "gen"}, "rep:row rep:col gen")


def augmented(rng):
    plots = layouts.augmented(rng.randint(3, 7), rng.randint(3, 6), rng.randint(2, 8))
    return Design(plots, "block + gen", {"which": "gen"}, "block gen")


def factorial(rng):
    plots = _levels(rng, block=(3, 4), A=(2, 4), B=(2, 5), C=(2, 3))
    terms = _pick(rng, "A*B*C", "(A + B + C)^2", "A*B + C", "A*(B + C)", "A/B + C", "A + B + C")
    options = {"which": _pick(rng, "A", "C")}
    return Design(plots, f"block + {terms}", options, "block A B C A:B:C")


def covariates(rng):
    plots = _levels(rng, block=(5, 7), gen=(3, 12))
    plots["x"] = rng.uniform(1, 9, len(plots)).round(2)
    plots["z"] = rng.normal(100, 15, len(plots)).round(1)
    plots["flag"] = rng.permutation(len(plots)) % 3 // 2
    plots["twice"] = 2 * plots["x"]
    terms = _pick(
        rng,
        "x",
        "x + z",
        "x*z",
        "flag",
        "poly(x, 2)",
        "x + I(x^2)",
        "log(z)",
        "x + twice",
        "block:x",
    )
    return Design(plots, f"block + {terms} + gen", {"which": "gen"}, "block gen")


def environments(rng):
    plots = _levels(rng, env=(2, 5), block=(3, 4), gen=(3, 15))
    terms, options = _pick(
        rng,
        ("gen", {"which": "gen"}),
        ("env*gen", {"which": "gen"}),
        ("env*gen", {"which": "gen", "error": "env:gen"}),
        ("env*gen", {"which": "env", "error": "env:block"}),
    )
    return Design(plots, f"env/block + {terms}", options, "env:block gen env:gen")


def factorial_slices(rng):
    plots = _levels(rng, block=(3, 4), A=(2, 4), B=(2, 5), C=(2, 4))
    which = ":".join(rng.permutation(["A", "B", "C"])[: rng.randint(2, 4)])
    return Design(plots, "block + A*B*C", _comparison(rng, plots, which), "block A B C A:B:C")


def split_plot(rng):
    plots = _levels(rng, blk=(3, 5), P=(2, 5), SP=(3, 6))
    comparison = _pick(rng, ["P", "blk:P"], ["SP"], ["P:SP"], ["SP:P", "Within/blk:P"])
    options = _comparison(rng, plots, *comparison)
    return Design(plots, "blk + P*SP + Error(blk/P)", options, "blk P SP blk:P P:SP")


def split_split_plot(rng):
    plots = _levels(rng, blk=(3, 4), P=(2, 3), SP=(2, 4), SSP=(3, 4))
    comparison = _pick(
        rng,
        ["P", "blk:P"],
        ["SP", "blk:P:SP"],
        ["SSP"],
        ["P:SP", "blk:P:SP"],
        ["SP:P", "blk:P:SP/blk:P"],
        ["P:SP:SSP"],
        ["SSP:SP:P", "Within/blk:P:SP/blk:P"],
    )
    options = _comparison(rng, plots, *comparison)
    effects = "blk P SP SSP blk:P blk:P:SP P:SP:SSP"
    return Design(plots, "blk + P*SP*SSP + Error(blk/P/SP)", options, effects)


def strip_plot(rng):
    plots = _levels(rng, blk=(3, 5), A=(3, 5), B=(3, 5))
    comparison = _pick(rng, ["A", "blk:A"], ["B", "blk:B"], ["B:A", "Within/blk:A"])
    options = _comparison(rng, plots, *comparison)
    return Design(plots, "blk + A*B + Error(blk/(A + B))", options, "blk A B blk:A blk:B A:B")


def random_blocks(rng):
    plots = _resolvable(rng, row=(3, 5), col=(4, 5))
    terms = _pick(
        rng, "(1|rep)", "(1|rep/row)", "rep + (1|rep:row) + (1|rep:col)", "(1|row) + (1|col)"
    )
    return Design(plots, f"gen + {terms}", {"which": "gen"}, "rep:row gen")


def random_whole_plots(rng):
    plots, _, options, effects = split_plot(rng)
    if "error" in options:
        options["error"] = options["error"].replace("Within", "Residual")
    return Design(plots, f"P*SP + {_pick(rng, 'blk', '(1|blk)')} + (1|blk:P)", options, effects)


def random_environments(rng):
    plots, _, _, effects = environments(rng)
    return Design(plots, "gen + (1|env) + (1|env:block) + (1|env:gen)", {"which": "gen"}, effects)


FAMILIES = {
    "fixed": (
        ("formula", "lm", "aov"),
        (
            completely_randomised,
            complete_blocks,
            latin_square,
            incomplete_blocks,
            rows_and_columns,
            augmented,
            factorial,
            covariates,
            environments,
        ),
    ),
    "slices": (("formula", "lm", "aov"), (factorial_slices,)),
    "strata": (("formula", "aov"), (split_plot, split_split_plot, strip_plot)),
    "mixed": (("lmer",), (random_blocks, random_whole_plots, random_environments)),
}


def random_trial(family, seed):
    """The plots and the call that a seed stands for."""
    rng = np.random.RandomState([seed, *family.encode()])
    inputs, kinds = FAMILIES[family]
    plots, terms, options, effects = kinds[seed % len(kinds)](rng)
    deviations = {term: _pick(rng, 0.3, 1, 3) for term in effects.split()} | {"": 1}
    # R loses digits of lambda on means that are far from zero and close together.
    values = (_pick(rng, -5, 0, 20) + random_effects(rng, plots, deviations)).round(4)
    plots = _lose_plots(rng, plots.assign(y=values), deviations.keys() - {""})
    options["sig_level"] = _pick(rng, 0.01, 0.05, 0.05, 0.2)
    return plots, Call(f"y ~ {terms}", _pick(rng, *inputs), options)


def _lose_plots(rng, plots, terms):
    """Lose from one plot to a sixth of them, as absent rows or as missing values, and shuffle."""
    cells = [plots.groupby(term.split(":")).ngroup().to_numpy() for term in terms]
    kept = np.ones(len(plots), bool)
    spare = (
        plot
        for plot in rng.permutation(len(plots))
        if all((kept & (cell == cell[plot])).sum() > 1 for cell in cells)
    )
    for plot in itertools.islice(spare, rng.randint(1, len(plots) // 6 + 1)):
        kept[plot] = False
    plots = plots[kept] if rng.randint(2) else plots.assign(y=plots["y"].where(kept))
    return plots.iloc[rng.permutation(len(plots))].reset_index(drop=True)
