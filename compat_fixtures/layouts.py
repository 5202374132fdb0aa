"""Field layouts and simulated effects, for the bundled trials and the random designs."""

import itertools

import numpy as np
import pandas as pd


def labels(prefix, count):
    """Names that sort in numerical order: G01, G02, ..."""
    return [f"{prefix}{number:0{len(str(count))}}" for number in range(1, count + 1)]


def crossed(**levels):
    """One plot for every combination; the last factor changes fastest."""
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def latin_square(rng, treatments):
    side = len(treatments)
    plots = crossed(row=labels("R", side), col=labels("C", side))
    cyclic = np.add.outer(rng.permutation(side), rng.permutation(side)) % side
    return plots.assign(trt=np.array(treatments)[cyclic.ravel()])


def square_lattice(side, reps):
    """Blocks are the rows, the columns and the diagonals of a square of genotypes."""
    genotypes = labels("G", side * side)
    blocks = labels("B", side)
    plots = []
    for rep, (across, down) in zip(labels("R", reps), [(1, 0), (0, 1), (1, 1)][:reps], strict=True):
        for position, genotype in enumerate(genotypes):
            row, column = divmod(position, side)
            plots.append((rep, blocks[(across * row + down * column) % side], genotype))
    return pd.DataFrame(sorted(plots), columns=["rep", "block", "gen"])


def augmented(blocks, checks, entries_per_block):
    """Checks stand in every block, and each new entry in one."""
    entries = iter(labels("L", blocks * entries_per_block))
    plots = [
        (block, genotype)
        for block in labels("B", blocks)
        for genotype in [*labels("Check", checks), *itertools.islice(entries, entries_per_block)]
    ]
    return pd.DataFrame(plots, columns=["block", "gen"])


def fixed_effect(plots, factor, values):
    """Give each plot the value of its level; `values` follows the sorted levels."""
    return np.asarray(values, dtype=float)[pd.factorize(plots[factor], sort=True)[0]]


def random_effects(rng, plots, deviations):
    """Add a normal effect for each term, as in {"blk": 2.0, "blk:P": 1.0}; "" is the plot."""
    total = np.zeros(len(plots))
    for term, deviation in deviations.items():
        cells = plots.groupby(term.split(":")).ngroup() if term else np.arange(len(plots))
        total += rng.normal(0, deviation, cells.max() + 1)[cells]
    return total
