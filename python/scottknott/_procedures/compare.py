"""Multiple comparisons of means."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scottknott._checks import check_sig_level
from scottknott._errors import ArgumentError, DesignError, warn
from scottknott._means.means import Means
from scottknott._means.samples import long_means, wide_means
from scottknott._procedures.evidence import comparison
from scottknott._procedures.inputs import check_control, check_methods, check_size
from scottknott._procedures.pair_tests import PAIR_TESTS, PairTest
from scottknott._procedures.paired import is_paired
from scottknott._procedures.scott_knott import scott_knott
from scottknott._results.comparison import AVERAGED_ERROR, SideBySide
from scottknott._results.ranked import RankedMeans

METHODS = ("scott_knott", *PAIR_TESTS)


def compare(
    data: Any,
    method: str | Sequence[str] = "tukey",
    *,
    sig_level: float = 0.05,
    control: Hashable | None = None,
    which: Hashable | None = None,
    response: Hashable | None = None,
    fl1: Any = None,
    fl2: Any = None,
    error: str | None = None,
    adjusted: bool | None = None,
) -> Any:
    """Test every pair of means, and give two means a common letter if they do not differ.

    The tests take the errors as normal with one variance. Means adjusted by a fit are compared
    with their full covariance.

    Parameters
    ----------
    data : Means, fit, dict or DataFrame
        Means; a fit, with `which`; a dict of samples; a table with a column for each treatment;
        or a table with a row for each observation, with `which` and `response`. Raw data are
        analysed as a completely randomised design. A result stands for its means.
    method : str or list of str
        "tukey" (Tukey-Kramer), "spjotvoll" (T'), "snk", "duncan", "lsd" (after its F test),
        "bonferroni", "scheffe" or "scott_knott". A list gives their letters side by side.
    sig_level : float
    control : label, optional
        For "bonferroni": test only the k - 1 comparisons with this treatment.
    which, response : str, optional
        The treatment term of a fit; or the treatment and response columns of a long table.
    fl1, fl2, error, adjusted : optional
        Passed to ``fit.means``.

    Returns
    -------
    A result with `table`, `pairs`, `ranges`, `f_test` and `bartlett`. For a list of methods,
    `table` has a column of letters for each, and ``result[method]`` is that method's result.

    References
    ----------
    Kościński (1998), Anthropological Review 61, 103-115.

    Examples
    --------
    >>> means = Means({"A": 10.0, "B": 9.2, "C": 9.0}, reps=[30, 30, 2], mse=1.0, df=59)
    >>> compare(means).table["letter"].to_dict()
    {'A': 'a', 'B': 'b', 'C': 'ab'}
    >>> compare(means, method=["scott_knott", "tukey"]).table.columns.tolist()
    ['mean', 'reps', 'scott_knott', 'tukey']
    """
    methods = check_methods("method", method, METHODS)
    sig_level = check_sig_level(sig_level)
    of_fit = {"fl1": fl1, "fl2": fl2, "error": error, "adjusted": adjusted}
    means = _means_of(data, which, response, _given(of_fit))
    position = check_control(control, methods, means)
    if any(name in PAIR_TESTS for name in methods):
        _check_comparable(means)
    results: dict[str, RankedMeans] = {
        name: comparison(means, name, _pair_test(name, len(means), means.df, sig_level), position)
        if name in PAIR_TESTS
        else scott_knott(means, sig_level=sig_level)
        for name in methods
    }
    return results[method] if isinstance(method, str) else SideBySide(results)


# The traits of one trial share their critical values.
@functools.lru_cache(maxsize=64)
def _pair_test(method: str, count: int, df: float, sig_level: float) -> PairTest:
    return PAIR_TESTS[method](count, df, sig_level)


def _check_comparable(means: Means) -> None:
    check_size(len(means))
    if means.df < 1:
        raise DesignError(
            "Multiple comparisons need an error with at least 1 degree of freedom; these means "
            f"have df={means.df:g}. scott_knott and fisher can group means without one."
        )
    if means._origin.averaged_error:
        warn(AVERAGED_ERROR)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _means_of(data: Any, which: Any, response: Any, of_fit: dict[str, Any]) -> Means:
    columns = _given({"which": which, "response": response})
    if isinstance(data, pd.DataFrame | Mapping | np.ndarray):
        _refuse(of_fit, "raw data; fit a model with aov first")
        if not columns:
            return wide_means(data, " For a row to each observation, give which= and response=.")
        if len(columns) == 1 or not isinstance(data, pd.DataFrame):
            raise ArgumentError(
                "A long table must be a DataFrame, with both which= (the treatment column) and "
                f"response= (the measured column); got a {type(data).__name__} and {columns}."
            )
        return long_means(data, response, which)
    held = getattr(data, "means", data)
    if isinstance(held, Means):
        if is_paired(held):
            raise ArgumentError(
                "These means come from compare_paired and share no error, which the tests of "
                "compare need. Call compare_paired on the table, with 'scheffe' or 'bonferroni'."
            )
        _refuse(columns | of_fit, "means that are already computed")
        return held
    if held is data or not callable(held):
        raise ArgumentError(
            "compare takes a Means, a fit from aov, lm or lmer, a dict of samples or a DataFrame; "
            f"got a {type(data).__name__}. For a statsmodels fit, pass SK(fit, which=...)."
        )
    _refuse(_given({"response": response}), "a fit, whose formula names the response")
    if which is None:
        raise ArgumentError("Name the term of the fit to compare, as in which='treatment'.")
    means: Means = held(which, **of_fit)
    return means


def _refuse(options: dict[str, Any], source: str) -> None:
    for name, value in options.items():
        raise ArgumentError(f"{name}={value!r} does not apply to {source}.")
