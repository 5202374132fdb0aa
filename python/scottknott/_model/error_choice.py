"""Which mean squares make up the error of a comparison, and with what weights."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from scottknott._errors import ArgumentError, did_you_mean, listing
from scottknott._model.comparison import Comparison
from scottknott._model.design import Term, factor_key
from scottknott._model.model import Model
from scottknott._model.spelling import find_variable, split_outside_brackets, term_parts

RESIDUAL = Term("Residuals")
_RESIDUAL_NAMES = ("Within", "Residual", "Residuals")

Weights = dict[Term, float]


@dataclass(frozen=True)
class ErrorChoice:
    weights: Weights
    derived: bool
    name: str
    doubts: list[str] = field(default_factory=list)


def choose_error(
    error: object, model: Model, comparison: Comparison, adjusted: bool
) -> ErrorChoice:
    """Follow `error` as R does, and doubt it where the design calls for another."""
    design = model.design
    declared = [*design.strata, *design.random]
    if isinstance(error, str) and error == "auto" and find_variable(error, design.formula) is None:
        if not declared:
            return ErrorChoice({RESIDUAL: 1.0}, False, RESIDUAL.name)
        sound, doubts = _sound_weights(model, comparison, declared, adjusted)
        return ErrorChoice(sound, True, _describe(sound, model), doubts)

    named = [RESIDUAL] if error is None else _named_terms(error, model)
    if model.kind == "mixed":
        named.sort(key=lambda term: term is not RESIDUAL)
    weights = _pooled(named, comparison)
    strata = [*declared, *(t for t in named if t is not RESIDUAL and t not in declared)]
    choice = ErrorChoice(weights, False, _describe(weights, model))
    if not strata:
        return choice
    sound, doubts = _sound_weights(model, comparison, strata, adjusted)
    advice = _advice(sound, model, comparison, bool(declared))
    if model.kind == "mixed" and named != [RESIDUAL]:
        doubts.append(
            f"As in R, error={error!r} takes a variance component for a mean square, which makes "
            f"the error too small. {advice}"
        )
    elif not _same(weights, sound):
        doubts.append(
            f"{choice.name!r} is the wrong error for comparing {':'.join(comparison.compared)!r} "
            f"in this design, which calls for {_describe(sound, model)!r}. {advice}"
        )
    elif model.kind == "linear":
        doubts += _inflated(named, model)
    choice.doubts.extend(doubts)
    return choice


def _inflated(named: Sequence[Term], model: Model) -> list[str]:
    """A sequential mean square takes in the effects of any later term that it contains."""
    order = model.design.flattened
    return [
        f"As in R, the mean square of {term.name!r} includes the effect of {later.name!r}, which "
        'enters the model after it. Use error="auto" with Error().'
        for term in named
        if term is not RESIDUAL and not term.covariates
        for later in model.design.terms_around(term)
        if order.index(later) > order.index(term)
    ]


def _named_terms(error: object, model: Model) -> list[Term]:
    design, formula = model.design, model.design.formula
    terms = {"linear": design.flattened, "stratified": design.strata, "mixed": design.random}
    candidates = terms[model.kind]
    valid = ["auto", _spelling(RESIDUAL, model), *(term.name for term in candidates)]
    advice = f"Valid errors are {listing(valid, 30)}; pool two or three with '/'."
    if not isinstance(error, str):
        raise ArgumentError(f"error must be text; got {error!r}. {advice}")

    def find(text: str) -> Term:
        variables = [find_variable(part, formula) for part in term_parts(text, formula)]
        keys = {name and factor_key(formula.variables[name]) for name in variables}
        for term in (*candidates, *design.residual_aliases):
            if keys == {*term.factors, *term.covariates}:
                return RESIDUAL if term in design.residual_aliases else term
        if text in _RESIDUAL_NAMES:
            return RESIDUAL
        raise ArgumentError(
            f"error={error!r}: {text!r} is not an error term of the model."
            f"{did_you_mean(text, valid)} {advice}"
        )

    parts = [error] if find_variable(error, formula) else split_outside_brackets(error, "/")
    return [find(part) for part in parts]


def _pooled(terms: Sequence[Term], comparison: Comparison) -> Weights:
    """R's weights: (a - 1, 1) / a, or (b (a - 1), b - 1, 1) / (a b)."""
    if len(terms) - 1 > len(comparison.factors):
        raise ArgumentError(
            f"Pooling {len(terms)} errors needs {len(terms)} factors in which; got "
            f"which={comparison.name!r}. error='auto' derives the error from the design."
        )
    weights: Weights = {}
    left = 1.0
    for term, factor in zip(terms[:-1], comparison.factors, strict=False):
        weights[term] = weights.get(term, 0.0) + left * (factor.count - 1) / factor.count
        left /= factor.count
    weights[terms[-1]] = weights.get(terms[-1], 0.0) + left
    return {term: weight for term, weight in weights.items() if weight}


def _sound_weights(
    model: Model, comparison: Comparison, strata: Sequence[Term], adjusted: bool
) -> tuple[Weights, list[str]]:
    """The mix of mean squares whose expectation is the variance of the comparison.

    A stratum's own variance enters an effect whose factors are constant in its units. It also
    enters the mean square of every stratum with larger units, so going from large units to
    small, each weight is the share still to be covered.
    """
    design = model.design
    shares = _effect_shares(model, comparison, adjusted)
    fixed = [t for t in design.fixed if not t.covariates]
    weights: Weights = {}
    doubts = []
    for stratum in sorted(strata, key=lambda term: design.cells(term.factors).count):
        units = design.cells(stratum.factors)
        share = sum(
            share
            for effect, share in shares.items()
            if all(units.lies_within(design.factors[name]) for name in effect)
        )
        declared = stratum in (*design.strata, *design.random)
        if declared and any(design.cells(term.factors).lies_within(units) for term in fixed):
            if share:
                doubts.append(
                    f"The units of {stratum.name!r} are not replicated, so the comparison is "
                    "judged against the variation within them."
                )
            continue
        larger = (term for term in weights if units.lies_within(design.cells(term.factors)))
        weights[stratum] = share - sum(weights[term] for term in larger)
    weights[RESIDUAL] = 1 - sum(weights.values())
    return {t: weight for t, weight in reversed(weights.items()) if abs(weight) > 1e-12}, doubts


def _effect_shares(
    model: Model, comparison: Comparison, adjusted: bool
) -> dict[frozenset[str], float]:
    """The share of each factorial effect in the variation among the compared means.

    That is its degrees of freedom, as a share of all those with a compared factor. An interaction
    that the model lacks has no part in adjusted means.
    """
    counts = {t: f.count for t, f in zip(comparison.targets, comparison.factors, strict=True)}
    degrees = {
        frozenset(effect): math.prod(counts[name] - 1 for name in effect)
        for size in range(1, len(counts) + 1)
        for effect in itertools.combinations(counts, size)
        if set(effect) & set(comparison.compared)
        and (not adjusted or any(term.factors >= set(effect) for term in model.design.fixed))
    }
    total = sum(degrees.values()) or 1
    return {effect: df / total for effect, df in degrees.items()}


def _same(one: Weights, other: Weights) -> bool:
    return one.keys() == other.keys() and all(math.isclose(one[t], other[t]) for t in one)


def _spelling(term: Term, model: Model) -> str:
    return "Within" if term is RESIDUAL and model.design.formula.strata else term.name


def _describe(weights: Weights, model: Model) -> str:
    if len(weights) == 1:
        return _spelling(next(iter(weights)), model)
    parts = (f"{weight:.3g} {_spelling(term, model)}" for term, weight in weights.items())
    return " + ".join(parts).replace("+ -", "- ")


def _advice(sound: Weights, model: Model, comparison: Comparison, declared: bool) -> str:
    """Name the spellings that give the sound error."""
    spellings = ['error="auto"'] if declared else []
    if model.kind != "mixed" and len(sound) <= min(3, len(comparison.factors) + 1):
        spellings += [
            f'error="{"/".join(_spelling(term, model) for term in terms)}"'
            for terms in itertools.permutations(sound)
            if _same(_pooled(terms, comparison), sound)
        ][:1]
    return f"Use {' or '.join(spellings)}." if spellings else 'Use Error() and error="auto".'
