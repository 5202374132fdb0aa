"""`SK`, `SK.nest` and `SK.slices`."""

from dataclasses import dataclass, fields
from typing import Any

from scottknott._checks import check_choice, check_integer, check_sig_level
from scottknott._errors import ArgumentError
from scottknott._formula.terms import Formula
from scottknott._model.fit import Fit, Which
from scottknott._model.spelling import which_variables
from scottknott._procedures.scott_knott import scott_knott
from scottknott._r_interface.inputs import fit_of
from scottknott._r_interface.slices import two_way
from scottknott._r_names import undotted
from scottknott._results.scott_knott import ScottKnottResult
from scottknott._results.two_way import TwoWayResult

Level = int | str | None


class _SK:
    """Group treatment means by the Scott-Knott test, as R's ScottKnott does.

    Parameters
    ----------
    x : str, fit, DataFrame or vector
        A formula (R's name for it, ``formula=``, works too); a fit from `aov`, `lm`, `lmer` or
        statsmodels' formula OLS; or, with `model`, the table or treatments of releases up to 1.2.
    data : DataFrame
        The data for a formula. With `model`, the second argument is the response, `y`.
    which : str
        The factor to compare; "A:B" with `fl1` compares B within one level of A, and without it
        compares all cells. The default is the first variable after the ~.
    fl1, fl2 : int or str
        Levels of the first and second factor in `which`: a position from 1, or a label.
    error : str
        The error term, terms pooled as in "Within/blk:P", or "auto" to derive it from the design.
        The default is the residual.
    sig_level : float
        The level of each test. R's dotted spellings work too: ``**{"sig.level": 0.01}``.
    round : int
        Decimals in `out` and in printed tables.
    adjusted : bool
        Least-squares means, or plain ones. As in R, the default is plain means with `model` or an
        `aov` fit with `Error()`, and least-squares means otherwise.
    null, seed
        As in `scott_knott`.
    model, y, id_trim, dispersion
        As in releases up to 1.2. `id_trim` shortens the labels in `m_inf`; `dispersion`
        ("mm", "s" or "se") picks the range in `m_inf`.

    References
    ----------
    Scott and Knott (1974), Biometrics 30, 507-512.

    Examples
    --------
    >>> result = SK("yield ~ block + gen", data=sk.datasets.load("rcbd"), which="gen")
    >>> result.table.columns.tolist()
    ['mean', 'reps', 'group', 'letter']
    """

    __name__ = __qualname__ = "SK"

    def __call__(
        self,
        x: Any = None,
        data: Any = None,
        *,
        which: Which = None,
        fl1: Level = None,
        fl2: Level = None,
        error: str | None = None,
        sig_level: float = 0.05,
        round: int = 2,
        adjusted: bool | None = None,
        null: str = "chisq",
        seed: int | None = None,
        model: str | None = None,
        y: Any = None,
        id_trim: int | None = None,
        dispersion: str = "mm",
        **r_spellings: Any,
    ) -> ScottKnottResult:
        given = {"sig_level": sig_level, "round": round, "adjusted": adjusted, "null": null}
        given |= {
            "seed": seed,
            "model": model,
            "y": y,
            "id_trim": id_trim,
            "dispersion": dispersion,
        }
        call = _Call.read("SK", x, data, which, error, given, r_spellings)
        return call.group(call.fit(), which, fl1, fl2, plain=model is not None)

    def nest(
        self,
        x: Any = None,
        data: Any = None,
        *,
        which: Which = None,
        fl1: Level = None,
        fl2: Level = None,
        fl3: Level = None,
        error: str | None = None,
        **options: Any,
    ) -> ScottKnottResult:
        """Compare one factor within levels of others, on plain means, as releases up to 1.2 do.

        With `fl1`, the compared factor comes last in `which`, as in `SK`. Without it, the call is
        that of release 1.1 and its paper: the compared factor comes first, and `fl2` and `fl3` are
        levels of the second and third. 0 means unused. Other options are those of `SK`.

        >>> trial = sk.datasets.load("factorial")
        >>> SK.nest(trial, model="yield ~ block + N*P*K", which="P:N", fl1=2).table.index.name
        'P:N'
        """
        call = _Call.read("SK.nest", x, data, which, error, {}, options)
        fl1, fl2, fl3 = (None if level == 0 else level for level in (fl1, fl2, fl3))
        if fl1 is not None and fl3 is not None:
            raise ArgumentError(
                "Give fl1 and fl2, or (as in release 1.1) fl2 and fl3; not fl1 and fl3."
            )
        fit = call.fit()
        if fl1 is None:
            which, fl1, fl2 = _from_release_1_1(which, fit._model.design.formula, fl2, fl3)
        return call.group(fit, which, fl1, fl2, plain=True)

    def slices(
        self,
        x: Any = None,
        data: Any = None,
        *,
        which: Which,
        error: str | tuple[str, str] | None = "auto",
        **options: Any,
    ) -> TwoWayResult:
        """Group every slice of a two-factor interaction, as the two-way table that journals print.

        The first factor in `which` makes the rows. Lower-case letters compare means down each
        column, and upper-case letters along each row. `error` may be a pair: the errors for
        comparing the first factor and the second. Other options are those of `SK`.

        >>> trial = sk.datasets.load("split_plot")
        >>> SK.slices("y ~ blk + P*SP + Error(blk/P)", trial, which="P:SP").table.columns.name
        'SP'
        """
        call = _Call.read("SK.slices", x, data, which, error, {}, options)
        return two_way(call.fit(), which, error, call.adjusted, call.round, call.grouping)

    def __repr__(self) -> str:
        return "<function SK>"

    def __reduce__(self) -> str:
        return "SK"


@dataclass(frozen=True)
class _Call:
    """The arguments that the three entry points share, checked before any work is done."""

    x: Any
    data: Any
    which: Which
    error: Any
    sig_level: float = 0.05
    round: int = 2
    adjusted: bool | None = None
    null: str = "chisq"
    seed: int | None = None
    model: str | None = None
    y: Any = None
    id_trim: int | None = None
    dispersion: str = "mm"

    @classmethod
    def read(
        cls,
        function: str,
        x: Any,
        data: Any,
        which: Which,
        error: Any,
        given: dict[str, Any],
        others: dict[str, Any],
    ) -> "_Call":
        defaults = {field.name: field.default for field in fields(cls)[4:]}
        valid = [*defaults, "formula", "data", "which", "error"]
        others = undotted(others, valid, function)
        if "formula" in others and x is not None:
            raise ArgumentError(f"{function} got a formula twice: by position and as formula=.")
        x = others.pop("formula", x)
        for name in others.keys() & given.keys():
            if given[name] != defaults[name]:
                raise ArgumentError(f"{function} got {name} twice, in both spellings.")
        options: dict[str, Any] = defaults | given | others
        options["sig_level"] = check_sig_level(options["sig_level"])
        options["round"] = check_integer("round", options["round"], 0, 20)
        check_choice("dispersion", options["dispersion"], ("mm", "s", "se"))
        if options["id_trim"] is not None:
            options["id_trim"] = check_integer("id_trim", options["id_trim"], 1)
        return cls(x, data, which, error, **options)

    @property
    def grouping(self) -> dict[str, Any]:
        return {"sig_level": self.sig_level, "null": self.null, "seed": self.seed}

    def fit(self) -> Fit:
        return fit_of(self.x, self.data, self.y, self.model, self.which)

    def group(
        self, fit: Fit, which: Which, fl1: Level, fl2: Level, plain: bool
    ) -> ScottKnottResult:
        means = fit._means(which, fl1, fl2, self.error, self.adjusted, plain_by_default=plain)
        result = scott_knott(means, **self.grouping)
        result._set(_digits=self.round, _id_trim=self.id_trim, _dispersion=self.dispersion)
        return result


def _from_release_1_1(
    which: Which, formula: Formula, fl2: Level, fl3: Level
) -> tuple[list[str], Level, Level]:
    """`which="C:B:A", fl2=j, fl3=i` is today's `which="A:B:C", fl1=i, fl2=j`."""
    variables = which_variables(which, formula)
    levels = [level for level in (fl3, fl2) if level is not None]
    if fl2 is None or len(variables) != len(levels) + 1:
        raise ArgumentError(
            "SK.nest needs a level for each factor but the compared one: which='A:B' with fl1 "
            "compares B within a level of A; in the form of release 1.1, which='B:A' with fl2 "
            f"does. Got which={which!r}, fl2={fl2!r}, fl3={fl3!r}."
        )
    return variables[::-1], levels[0], levels[1] if len(levels) > 1 else None


SK = _SK()
