"""Puts a call to R."""

import functools
from pathlib import Path

import pandas as pd

from compat_fixtures.r_session import CURRENT, RUnavailableError, start_r, to_r


class RFailedError(Exception):
    """R stopped with an error."""


def ask_r(call, plots, libraries=()):
    r = start_r(call.release, libraries)
    if call.given == "lmer" and not r["system.file"](package="lme4")[0]:
        raise RUnavailableError("R's package lme4 is not installed.")
    options = r["list"](**{name.replace("_", "."): value for name, value in call.options.items()})
    reply = _answer_function(r)(
        to_r(plots), call.formula, call.response, call.given, call.entry, options
    )
    if isinstance(reply[0], str):
        raise RFailedError(" ".join(reply[0].split()))
    return _without_known_faults(call, {name: _from_r(table) for name, table in reply.items()})


def versions(release=CURRENT, libraries=()):
    """The versions of R and of the packages behind a release's answers."""
    r = start_r(release, libraries)
    found = {"R": r("as.character(getRversion())")[0], "ScottKnott": release}
    for package in ("emmeans", "lme4") if release == CURRENT else ():
        if r["system.file"](package=package)[0]:
            found[package] = r["packageDescription"](package, fields="Version")[0]
    return found


@functools.cache
def _answer_function(r):
    return r(Path(__file__).with_name("answers.R").read_text("utf-8"))


def _from_r(table):
    columns = {name: list(column) for name, column in table.items()}
    return pd.DataFrame(columns).set_index("row")


def _without_known_faults(call, answer):
    """Leave out what scottknott gives otherwise on purpose; docs/validation.md lists it."""
    if call.entry == "fit":
        return answer
    stratified = call.given == "lmer" or "Error" in call.formula or "error" in call.options
    if call.release == CURRENT and stratified:
        answer["means"] = answer["means"].drop(columns=["linf_sepool", "lsup_sepool"])
    if call.release.startswith("1.1") and call.entry == "SK.nest":
        return {"means": answer["means"].drop(columns="label")}
    return answer
