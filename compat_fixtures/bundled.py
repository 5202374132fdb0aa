"""Simulates the trials of `sk.datasets` and examples/: python -m compat_fixtures.bundled"""

from pathlib import Path

import numpy as np

from compat_fixtures import layouts
from compat_fixtures.layouts import crossed, fixed_effect, labels, random_effects

ROOT = Path(__file__).parent.parent


def _with_response(rng, plots, name, expected, deviations, digits=2):
    values = (expected + random_effects(rng, plots, deviations)).round(digits)
    return plots.assign(**{name: values})


def _grouped(rng, plots, factor, centres):
    """Deal the levels evenly, in random order, to a few true means."""
    dealt = np.resize(centres, plots[factor].nunique())
    return fixed_effect(plots, factor, rng.permutation(dealt))


def crd(rng):
    plots = crossed(gen=labels("G", 8), plot=range(5)).drop(columns="plot")
    return _with_response(
        rng, plots, "yield", _grouped(rng, plots, "gen", [3, 3.8, 4.7]), {"": 0.3}
    )


def rcbd(rng):
    plots = crossed(block=labels("B", 4), gen=labels("G", 16))
    for trait, centres, noise, digits in [
        ("yield", [3.6, 4.5, 5.4, 6.3], 0.28, 2),
        ("height", [78, 90, 103], 4.0, 1),
        ("protein", [11.4, 13.1], 0.55, 1),
    ]:
        expected = _grouped(rng, plots, "gen", centres)
        plots = _with_response(rng, plots, trait, expected, {"block": noise, "": noise}, digits)
    return plots


def latin_square(rng):
    plots = layouts.latin_square(rng, list("ABCDEF"))
    expected = _grouped(rng, plots, "trt", [28, 34, 41])
    return _with_response(rng, plots, "yield", expected, {"row": 2, "col": 2, "": 2.2}, 1)


def factorial(rng):
    plots = crossed(block=labels("B", 4), N=["N0", "N1", "N2"], P=["P0", "P1"], K=["K0", "K1"])
    nitrogen = fixed_effect(plots, "N", [0, 0.9, 1.0]) * fixed_effect(plots, "P", [0.6, 1.5])
    expected = 3.2 + nitrogen + fixed_effect(plots, "K", [0, 0.3])
    return _with_response(rng, plots, "yield", expected, {"block": 0.2, "": 0.25})


def lattice(rng):
    plots = layouts.square_lattice(side=5, reps=3)
    expected = _grouped(rng, plots, "gen", [6.2, 7.5, 8.9])
    return _with_response(rng, plots, "yield", expected, {"rep": 0.3, "rep:block": 0.5, "": 0.35})


def augmented(rng):
    plots = layouts.augmented(blocks=6, checks=4, entries_per_block=6)
    expected = _grouped(rng, plots, "gen", [2.4, 3.3, 4.3])
    return _with_response(rng, plots, "yield", expected, {"block": 0.3, "": 0.18})


def covariate(rng):
    plots = crossed(block=labels("B", 4), gen=labels("G", 10))
    plots["stand"] = rng.randint(38, 53, len(plots))
    expected = _grouped(rng, plots, "gen", [6.5, 7.8, 9.1]) + 0.11 * (plots["stand"] - 45)
    plots = _with_response(rng, plots, "yield", expected, {"block": 0.4, "": 0.35})
    plots.loc[[6, 13, 31], "yield"] = np.nan
    return plots


def split_plot(rng):
    plots = crossed(blk=labels("B", 4), P=labels("p", 3), SP=labels("sp", 4))
    response = fixed_effect(plots, "SP", [0, 0.5, 5, 9]) * fixed_effect(plots, "P", [0.5, 1, 1.4])
    expected = fixed_effect(plots, "P", [40, 46, 46]) + response
    return _with_response(rng, plots, "y", expected, {"blk": 2, "blk:P": 1.8, "": 1.4}, 1)


def split_split_plot(rng):
    plots = crossed(blk=labels("B", 3), P=labels("p", 3), SP=labels("sp", 3), SSP=labels("ssp", 4))
    response = fixed_effect(plots, "SSP", [0, 0, 6, 11]) * fixed_effect(plots, "SP", [0.7, 1, 1.3])
    expected = fixed_effect(plots, "P", [55, 56, 66]) + fixed_effect(plots, "SP", [0, 4, 5])
    deviations = {"blk": 2, "blk:P": 2, "blk:P:SP": 1.6, "": 1.8}
    return _with_response(rng, plots, "y", expected + response, deviations, 1)


def strip_plot(rng):
    plots = crossed(blk=labels("B", 4), A=labels("a", 5), B=labels("b", 3))
    response = fixed_effect(plots, "B", [0, 7, 8]) * fixed_effect(plots, "A", [1, 1, 0.6, 1.4, 1])
    expected = fixed_effect(plots, "A", [42, 51, 43, 50, 60]) + response
    deviations = {"blk": 2, "blk:A": 1.8, "blk:B": 1.5, "": 1.5}
    return _with_response(rng, plots, "y", expected, deviations, 1)


def split_plot_in_time(rng):
    plots = crossed(blk=labels("B", 4), tra=labels("t", 6), year=labels("Y", 3))
    expected = _grouped(rng, plots, "tra", [9, 12, 15]) * fixed_effect(plots, "year", [1, 1.2, 0.8])
    return _with_response(rng, plots, "y", expected, {"blk": 0.6, "blk:tra": 0.7, "": 0.6})


def multi_environment(rng):
    plots = crossed(env=labels("E", 4), block=labels("B", 3), gen=labels("G", 12))
    sites = fixed_effect(plots, "env", [-0.8, 0.2, 1.1, -0.3])
    expected = _grouped(rng, plots, "gen", [4.4, 5.3, 6.2]) + sites
    deviations = {"env:block": 0.25, "env:gen": 0.25, "": 0.35}
    return _with_response(rng, plots, "yield", expected, deviations)


TRIALS = (
    crd,
    rcbd,
    latin_square,
    factorial,
    lattice,
    augmented,
    covariate,
    split_plot,
    split_split_plot,
    strip_plot,
    split_plot_in_time,
    multi_environment,
)


def simulate():
    # Unlike Generator, RandomState promises the same stream in every NumPy release.
    return {trial.__name__: trial(np.random.RandomState(seed)) for seed, trial in enumerate(TRIALS)}


def main():
    trials = simulate()
    for name, plots in trials.items():
        path = ROOT / "python" / "scottknott" / "datasets" / f"{name}.csv"
        plots.to_csv(path, index=False, lineterminator="\n")
    trials["rcbd"].to_csv(ROOT / "examples" / "trial.csv", index=False, lineterminator="\n")
    trials["rcbd"].to_excel(ROOT / "examples" / "trial.xlsx", sheet_name="Trial", index=False)


if __name__ == "__main__":
    main()
