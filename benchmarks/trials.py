"""Simulated trials of any size."""

import numpy as np
import pandas as pd


def factor(prefix, codes):
    codes = np.asarray(codes)
    count = codes.max() + 1
    return pd.Categorical.from_codes(
        codes, [f"{prefix}{i:0{len(str(count))}}" for i in range(count)]
    )


def with_yield(rng, **codes):
    """Each factor adds a normal effect; those of genotypes have twice the error's deviation."""
    y = 50 + rng.normal(size=len(codes["gen"]))
    for name, column in codes.items():
        y += rng.normal(0, 2 if name == "gen" else 1, column.max() + 1)[column]
    return pd.DataFrame(
        {name: factor(name[0], column) for name, column in codes.items()} | {"y": y}
    )


def complete_blocks(genotypes, blocks=3, lost=0.0):
    """In field order: block by block, with the genotypes shuffled in each."""
    rng = np.random.default_rng(1)
    gen = np.concatenate([rng.permutation(genotypes) for _ in range(blocks)])
    trial = with_yield(rng, block=np.repeat(np.arange(blocks), genotypes), gen=gen)
    trial.loc[rng.random(len(trial)) < lost, "y"] = np.nan
    return trial


def incomplete_blocks(genotypes, replicates, block_size):
    rng = np.random.default_rng(2)
    gen = np.concatenate([rng.permutation(genotypes) for _ in range(replicates)])
    plots = np.arange(len(gen))
    return with_yield(rng, rep=plots // genotypes, block=plots // block_size, gen=gen)


def sparse_environments(hybrids=850, environments=107, entries=34, replicates=4):
    """Each hybrid is in at least one environment, and each environment has few hybrids."""
    rng = np.random.default_rng(3)
    own = np.array_split(rng.permutation(hybrids), environments)
    gen = [
        np.union1d(first, rng.choice(hybrids, entries - len(first), replace=False)) for first in own
    ]
    env = np.repeat(np.arange(environments), [len(entered) for entered in gen])
    return with_yield(rng, env=env.repeat(replicates), gen=np.concatenate(gen).repeat(replicates))


def environments(genotypes, count, blocks=3):
    rng = np.random.default_rng(4)
    env, block, gen = np.indices((count, blocks, genotypes)).reshape(3, -1)
    return with_yield(rng, env=env, block=block, gen=gen)


def many_traits(traits, genotypes, blocks=3):
    """Returns the frame, the names of its traits, and their values by trait, block and genotype."""
    rng = np.random.default_rng(5)
    values = rng.normal(size=(traits, blocks, genotypes))
    values += 50 + rng.normal(0, 2, (traits, 1, genotypes)) + rng.normal(size=(traits, blocks, 1))
    block, gen = np.indices((blocks, genotypes)).reshape(2, -1)
    names = [f"t{i}" for i in range(traits)]
    design = pd.DataFrame({"block": factor("b", block), "gen": factor("g", gen)})
    frame = pd.concat([design, pd.DataFrame(values.reshape(traits, -1).T, columns=names)], axis=1)
    return frame, names, values
