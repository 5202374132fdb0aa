"""The data of the recorded cases: the bundled trials, and trials derived from them."""

import numpy as np
import pandas as pd

from compat_fixtures.layouts import crossed, fixed_effect, labels, random_effects
from scottknott import datasets

LOST_PLOTS = 4


def load(name):
    """A trial by name. With "-lost" added, a few of its plots have no response."""
    base = name.removesuffix("-lost")
    rng = np.random.RandomState(list(base.encode()))
    plots = _DERIVED[base](rng) if base in _DERIVED else datasets.load(base)
    if base != name:
        lost = rng.choice(len(plots), LOST_PLOTS, replace=False)
        plots.loc[lost, "y" if "y" in plots else "yield"] = np.nan
    return plots


def _with_y(rng, plots, deviations):
    return plots.assign(y=(20 + random_effects(rng, plots, deviations)).round(3))


def _two_columns(rng):
    return (
        datasets.load("rcbd")[["block", "gen", "yield"]].query("gen < 'G09'").reset_index(drop=True)
    )


def _three_factors(rng):
    return datasets.load("factorial").rename(columns={"yield": "y"})


def _vector(rng):
    return datasets.load("crd").set_axis(["x", "y"], axis=1)


def _incomplete(rng):
    """Each genotype misses one block: unbalanced, but with equal replication."""
    plots = crossed(block=labels("B", 4), gen=labels("G", 8))
    kept = fixed_effect(plots, "block", range(4)) != fixed_effect(plots, "gen", [0, 1, 2, 3] * 2)
    return _with_y(rng, plots[kept].reset_index(drop=True), {"block": 2, "gen": 3, "": 1})


def _covariates(rng):
    """Numeric columns of every sort, one of them with gaps, and copies that are aliased."""
    plots = _with_y(rng, crossed(block=labels("B", 6), gen=labels("G", 6)), {"gen": 3, "": 1})
    count = len(plots)
    plots["x"] = rng.uniform(1, 9, count).round(2)
    plots["z"] = rng.normal(50, 8, count).round(1)
    plots["lodged"] = (rng.uniform(size=count) < 0.3).astype(int)
    plots["gaps"] = plots["z"].mask(np.arange(count) % 11 == 3)
    plots["y"] = (plots["y"] + 0.6 * plots["x"] - 1.5 * plots["lodged"]).round(3)
    return plots.assign(
        number=fixed_effect(plots, "block", [1, 2, 3, 4, 5, 10]).astype(int),
        twice=2 * plots["x"],
        day=plots["block"].str.replace("B", "D"),
        share=(plots["y"] / 40).round(4),
    )


def _names(rng):
    """Names that Python cannot use, labels in several scripts, and levels in a chosen order."""
    cultivars = ["Pérola", "BRS 1", "Água-2", "稲", "IAC_5"]
    plots = crossed(block=labels("B", 3), dose=["low", "medium", "high"], gen=cultivars)
    plots = _with_y(rng, plots, {"block": 1, "gen": 3, "dose:gen": 2, "": 1})
    plots["dose"] = pd.Categorical(plots["dose"], ["low", "medium", "high"])
    plots["gen"] = pd.Categorical(plots["gen"], cultivars)
    plots["plant.height"] = rng.normal(80, 5, len(plots)).round(1)
    plots["field block"] = plots["block"]
    return plots.rename(columns={"block": "class", "y": "produção"})


def _nested_by_data(rng):
    """A lattice whose blocks have names of their own, and whose last replicate has fewer."""
    plots = datasets.load("lattice")
    plots["block"] = (plots["rep"] + plots["block"]).replace("R3B5", "R3B4")
    return plots


def _row_column(rng):
    plots = crossed(rep=labels("R", 3), row=labels("r", 3), col=labels("c", 4))
    plots["gen"] = np.concatenate([rng.permutation(labels("G", 12)) for _ in range(3)])
    plots = _with_y(rng, plots, {"gen": 4, "rep:row": 1, "rep:col": 1, "": 0.7})
    return plots.assign(own_row=plots["rep"] + plots["row"], own_col=plots["rep"] + plots["col"])


def _families(rng):
    """Lines nested in families of unequal size."""
    plots = crossed(block=labels("B", 3), line=labels("L", 9))
    plots["family"] = np.tile(np.repeat(labels("F", 3), [2, 3, 4]), 3)
    return _with_y(rng, plots, {"block": 1, "family": 4, "line": 2, "": 0.8})


def _subsamples(rng):
    plots = crossed(blk=labels("B", 3), gen=labels("G", 6), plant=labels("s", 3))
    return _with_y(rng, plots, {"blk": 1, "gen": 4, "blk:gen": 1, "": 0.8})


def _no_block_variance(rng):
    """Every block has the same total, which puts the REML estimate on its boundary."""
    plots = _with_y(rng, crossed(block=labels("B", 5), gen=labels("G", 6)), {"gen": 3, "": 1})
    return plots.assign(
        y=(20 + plots["y"] - plots.groupby("block")["y"].transform("mean")).round(3)
    )


def _scores(rng):
    """Whole-number scores, so that means tie."""
    plots = _with_y(rng, crossed(block=labels("B", 3), gen=labels("G", 12)), {"gen": 1, "": 0.5})
    return plots.assign(y=plots["y"].round() - 16)


def _many_groups(rng):
    """More groups than letters, with means on both sides of zero."""
    plots = crossed(block=labels("B", 3), gen=labels("G", 30))
    expected = fixed_effect(plots, "gen", rng.permutation(30) - 12)
    return plots.assign(y=(expected + random_effects(rng, plots, {"": 0.1})).round(3))


_DERIVED = {
    trial.__name__.lstrip("_"): trial
    for trial in (
        _two_columns,
        _three_factors,
        _vector,
        _incomplete,
        _covariates,
        _names,
        _nested_by_data,
        _row_column,
        _families,
        _subsamples,
        _no_block_variance,
        _scores,
        _many_groups,
    )
}
