from scottknott._arrays import Floats

def fit_mixtures(
    ranked: Floats, reps: Floats, mse: float, df: float, draws: Floats, /
) -> list[tuple[Floats, Floats, float, float, bool]]: ...
def mixture_posterior(
    values: Floats, reps: Floats, centres: Floats, proportions: Floats, variance: float, /
) -> Floats: ...
def likelihood_of_groups(
    values: Floats,
    reps: Floats,
    mse: float,
    df: float,
    centres: Floats,
    proportions: Floats,
    squares: float,
    /,
) -> float: ...
