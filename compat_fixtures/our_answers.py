"""Puts a call to scottknott, through its public interface alone."""

import warnings

import pandas as pd

import scottknott as sk
from compat_fixtures.call import FITS
from compat_fixtures.r_session import CURRENT


def ask_scottknott(call, plots):
    with warnings.catch_warnings():
        # These point out unsound calls, whose numbers must still be R's.
        warnings.simplefilter("ignore", sk.ScottKnottWarning)
        if call.entry == "fit":
            fit = getattr(sk, call.given)(call.formula, plots)
            return _describe_mixed(fit) if call.given == "lmer" else _describe_fixed(fit)
        result = _group(call, plots)
        return _describe_current(result) if call.release == CURRENT else _describe_older(result)


def _group(call, plots):
    entry = sk.SK.nest if call.entry == "SK.nest" else sk.SK
    options = dict(call.options)
    if call.given == "formula":
        return entry(call.formula, plots, **options)
    if call.given in FITS:
        if call.release != CURRENT and call.entry == "SK":
            # SK(fit) is spelled alike in every release, and the older ones take plain means.
            options["adjusted"] = False
        return entry(getattr(sk, call.given)(call.formula, plots), **options)
    if call.given == "frame":
        return entry(plots, model=call.formula, **options)
    design = plots.drop(columns=call.response)
    if call.given == "vector":
        design = design[options["which"]].to_numpy()
    return entry(design, plots[call.response].to_numpy(), model=call.formula, **options)


def _describe_fixed(fit):
    table = fit.anova()
    rows = table.index.map(" | ".join) if table.index.nlevels == 2 else table.index
    return {"anova": table.set_axis(rows)}


def _describe_mixed(fit):
    return {
        "variances": fit.variances.to_frame("variance"),
        "fit": pd.DataFrame({"criterion": fit.reml}, index=["REML"]),
    }


def _describe_current(result):
    shown = result.out["Result"]
    means = pd.DataFrame(
        {
            "mean": result.info["Means"]["means"],
            "rounded": shown["Means"],
            "group": result.table["group"],
            "letter": ["".join(marks) for marks in shown.iloc[:, 1:].to_numpy()],
            "reps": result.out["Replicates"],
        }
    ).join([result.info[name] for name in ("mm", "sd", "icpool")])
    cuts = [",".join(" ".join(map(str, side)) for side in cut) for cut in result.clus.values()]
    return {"means": means.rename(index=str), "stat": result.stat.assign(clus=cuts)}


def _describe_older(result):
    means = result.m_inf.assign(label=result.m_inf.index.map(str), group=result.groups)
    positions = [str(position) for position in range(1, len(result.nms) + 1)]
    return {
        "means": means.set_axis([str(position) for position in result.ord]),
        "nms": pd.DataFrame({"nms": result.nms}, index=positions),
    }
