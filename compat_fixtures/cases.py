"""The table of recorded cases. After a change, run: python -m compat_fixtures.record"""

from typing import NamedTuple

from compat_fixtures.call import Call, fit_of

RCBD = "yield ~ block + gen"
LATIN = "yield ~ row + col + trt"
FACTORIAL = "yield ~ block + N*P*K"
LATTICE = "yield ~ rep/block + gen"
SPLIT = "y ~ blk + P*SP + Error(blk/P)"
SPLIT_SPLIT = "y ~ blk + P*SP*SSP + Error(blk/P/SP)"
STRIP = "y ~ blk + A*B + Error(blk/(A + B))"
IN_TIME = "y ~ blk + tra*year + Error(blk/tra)"


class Case(NamedTuple):
    trial: str
    call: Call

    def __str__(self):
        return f"{self.call.release} {self.trial} {self.call}"


def both(trial):
    return f"{trial} {trial}-lost"


def cases(trials, inputs, formula, *option_sets, **settings):
    """Every combination of the trials, the kinds of input and the sets of options."""
    return [
        Case(trial, Call(formula, given, options, **settings))
        for trial in trials.split()
        for given in inputs.split()
        for options in option_sets or [{}]
    ]


def with_fit(trials, inputs, formula, *option_sets):
    """The groupings, and the model's ANOVA table or variances as well."""
    fit = fit_of(Call(formula, inputs))
    return cases(trials, inputs, formula, *option_sets) + [Case(t, fit) for t in trials.split()]


def of(which, **options):
    return {"which": which, **options}


def designs():
    yield from with_fit(both("crd"), "formula lm aov", "yield ~ gen", {})
    yield from with_fit(both("rcbd"), "formula aov", RCBD, of("gen"))
    yield from cases("rcbd", "formula", RCBD, {}, of("gen", sig_level=1e-9, round=0))
    yield from cases("rcbd", "lm", "protein ~ block + gen", of("gen", sig_level=0.4, round=4))
    yield from with_fit(both("latin_square"), "formula", LATIN, of("trt"), of("row"))
    yield from with_fit(both("lattice"), "formula", LATTICE, of("gen"))
    yield from with_fit("augmented", "formula", RCBD, of("gen"))
    yield from with_fit("covariate", "formula lm", "yield ~ block + stand + gen", of("gen"))
    yield from cases("many_groups scores", "formula", "y ~ block + gen", of("gen"))
    slices = of("N"), of("P:N", fl1=2), of("N:K", fl1=3), of("K:P:N", fl1=1, fl2=2)
    yield from with_fit(both("factorial"), "formula", FACTORIAL, *slices)
    yield from cases("factorial-lost", "lm aov", FACTORIAL, of("P:K:N", fl1=2, fl2=1))
    yield from with_fit(
        both("multi_environment"),
        "formula",
        "yield ~ env/block + env*gen",
        of("gen"),
        of("gen", error="env:gen"),
        of("env", error="env:block"),
        of("env:gen", fl1=3),
    )


def operators():
    for terms in (
        "N + P + N:P",
        "N:P + P + block + N",
        "(N + P + K)^2",
        "block + N*P*K - N:P:K",
        "block + N*(P + K)",
        "N/P/K",
        "N/(P + K)",
        "(N + P)/K",
        "N + P %in% N",
        "N + P + K %in% (N + P)",
        "0 + N + block",
        "block + N - 1",
        "1 + N + N",
        "N + interaction(P, K)",
        ".",
        ". - K",
        "block + (. - block)^2",
    ):
        yield from with_fit("factorial-lost", "lm", f"yield ~ {terms}", of("N"))
    yield from cases("two_columns-lost", "formula", "yield ~ .", of("gen"))
    yield from cases("factorial-lost", "lm", "yield ~ block + N:P", entry="fit")
    yield from cases("factorial-lost", "lm", "yield ~ 1", entry="fit")
    names = "produção ~ class + plant.height + dose*gen"
    yield from with_fit("names", "formula", names, of("gen"), of("dose:gen", fl1=1))
    yield from with_fit("names", "lm", "produção ~ `field block` + gen", of("gen"))


def functions_and_covariates():
    for terms in (
        "factor(number)",
        "as.factor(number)",
        "C(block)",
        "number",
        "block + x + z",
        "block + lodged",
        "block + factor(lodged)",
        "block + gaps",
        "block + gaps - gaps",
        "x*z",
        "x + I(x^2)",
        "I(x/z - 2*x)",
        "block + poly(x, 2)",
        "poly(x, 3, raw = TRUE)",
        "log(x) + sqrt(z)",
        "exp(x/9) + log10(z) + abs(x - 5)",
        "block + gen*x",
        "gen/x",
        "block*x",
        "gen*lodged",
        "gen*log(x)",
        "scale(x) + sin(z)",
        "ordered(number)",
        "x + twice",
        "block + day",
    ):
        yield from with_fit("covariates-lost", "lm", f"y ~ {terms} + gen", of("gen"))
    yield from cases("covariates-lost", "lm", "y ~ block + number + gen", entry="fit")
    for response in (
        "log(y)",
        "log(y + 1, 2)",
        "log2(y)",
        "log1p(y)",
        "sqrt(y + 0.5)",
        "asin(sqrt(share))",
        "I(1/y)",
        "I(y^2/100)",
    ):
        yield from cases("covariates-lost", "lm", f"{response} ~ block + gen", entry="fit")


def nesting():
    for terms in ("rep + block", "rep/block", "block", "block + rep"):
        yield from with_fit("nested_by_data-lost", "formula", f"yield ~ {terms} + gen", of("gen"))
    for terms in ("rep/row + rep/col", "rep + own_row + own_col"):
        yield from with_fit(both("row_column"), "formula", f"y ~ {terms} + gen", of("gen"))
    for terms in ("family/line", "family + line"):
        yield from with_fit(both("families"), "formula", f"y ~ block + {terms}", of("family"))
        yield from cases("families-lost", "lm", f"y ~ block + {terms}", of("line"), of("block"))
    yield from cases("lattice-lost", "formula", LATTICE, of("rep"))


def strata():
    yield from with_fit(
        both("split_plot"),
        "formula aov",
        SPLIT,
        of("P"),
        of("P", error="blk:P"),
        of("SP"),
        of("P:SP", fl1=2),
        of("SP:P", fl1=4, error="Within/blk:P"),
        of("SP:P", fl1=1, error="blk:P/Within"),
    )
    yield from with_fit(
        both("split_split_plot"),
        "formula aov",
        SPLIT_SPLIT,
        of("P", error="blk:P"),
        of("SP", error="blk:P:SP"),
        of("P:SP", fl1=3, error="blk:P:SP"),
        of("SP:P", fl1=2, error="blk:P:SP/blk:P"),
        of("P:SP:SSP", fl1=2, fl2=3),
        of("SSP:SP:P", fl1=4, fl2=1, error="Within/blk:P:SP/blk:P"),
    )
    yield from with_fit(
        both("strip_plot"),
        "formula aov",
        STRIP,
        of("A", error="blk:A"),
        of("B", error="blk:B"),
        of("B:A", fl1=2, error="Within/blk:A"),
    )
    yield from with_fit(
        both("split_plot_in_time"),
        "formula aov",
        IN_TIME,
        of("tra", error="blk:tra"),
        of("year:tra", fl1=2, error="Within/blk:tra"),
    )
    unblocked = "y ~ P*SP + Error(blk/P)"
    yield from with_fit(both("split_plot"), "aov", unblocked, of("P", error="blk:P"))
    subsampled = "y ~ blk + gen + Error(blk/gen)"
    yield from with_fit(both("subsamples"), "formula aov", subsampled, of("gen", error="blk:gen"))
    yield from with_fit("lattice", "formula aov", "yield ~ gen + Error(rep/block)", of("gen"))
    yield from with_fit("covariate", "formula", "yield ~ stand + gen + Error(block)", of("gen"))
    yield from cases(
        both("split_plot"),
        "lm",
        "y ~ blk*P + P*SP",
        of("P", error="blk:P"),
        of("SP:P", fl1=3, error="Residuals/blk:P"),
    )


def mixed():
    for trials, formula, *option_sets in (
        (both("rcbd"), "yield ~ gen + (1|block)", of("gen")),
        (both("latin_square"), "yield ~ trt + (1|row) + (1|col)", of("trt")),
        ("lattice-lost", "yield ~ gen + (1|rep/block)", of("gen")),
        ("augmented", "yield ~ gen + (1|block)", of("gen")),
        ("covariate", "yield ~ stand + gen + (1|block)", of("gen")),
        (both("no_block_variance"), "y ~ gen + (1|block)", of("gen")),
        ("row_column-lost", "y ~ rep + gen + (1|rep:row) + (1|rep:col)", of("gen")),
        ("multi_environment-lost", "yield ~ gen + (1|env/block) + (1|env:gen)", of("gen")),
        ("strip_plot-lost", "y ~ A*B + (1|blk) + (1|blk:A) + (1|blk:B)", of("A", error="blk:A")),
        (
            both("split_plot"),
            "y ~ blk + P*SP + (1|blk:P)",
            of("P", error="blk:P"),
            of("P:SP", fl1=3),
            of("SP:P", fl1=2, error="Residual/blk:P"),
        ),
        (
            both("split_split_plot"),
            "y ~ P*SP*SSP + (1|blk) + (1|blk:P) + (1|blk:P:SP)",
            of("SP", error="blk:P:SP"),
            of("P:SP:SSP", fl1=1, fl2=2),
        ),
    ):
        yield from with_fit(trials, "lmer", formula, *option_sets)
    crossed = "yield ~ 1 + (1|gen) + (1|env) + (1|env:gen)"
    yield from cases("multi_environment-lost", "lmer", crossed, entry="fit")


def older(release):
    # Since R 4.2 these releases stop on unequal replication, so the unbalanced trials have none.
    for trials, inputs, formula, *option_sets in (
        ("vector", "vector frame aov", "y ~ x", of("x")),
        ("rcbd", "frame aov", RCBD, of("gen")),
        ("incomplete", "matrix frame aov", "y ~ gen + block", of("gen")),
        ("latin_square", "frame", LATIN, of("trt", sig_level=0.01)),
        ("lattice", "frame aov", LATTICE, of("gen")),
        ("multi_environment", "frame", "yield ~ env/block + gen", of("gen")),
        ("factorial", "frame", FACTORIAL, of("N")),
        ("split_plot", "matrix aov", SPLIT, of("P", error="blk:P"), of("SP", error="Within")),
        ("split_split_plot", "frame", SPLIT_SPLIT, of("SP", error="blk:P:SP")),
        ("strip_plot", "frame", STRIP, of("A", error="blk:A")),
        ("split_plot_in_time", "frame", IN_TIME, of("tra", error="blk:tra")),
    ):
        yield from cases(trials, inputs, formula, *option_sets, release=release)


def release_1_2():
    yield from older("1.2-7")
    dispersions = [of("x", dispersion=kind) for kind in ("mm", "s", "se")]
    yield from cases("vector", "frame", "y ~ x", *dispersions, release="1.2-7")
    for trial, formula, *option_sets in (
        (
            "three_factors",
            "y ~ block + N*P*K",
            of("P:N", fl1=2, fl2=0),
            of("K:P:N", fl1=1, fl2=2, dispersion="s"),
        ),
        ("split_plot", SPLIT, of("P:SP", fl1=3, error="Within", dispersion="se")),
        (
            "split_split_plot",
            SPLIT_SPLIT,
            of("P:SP", fl1=1, error="blk:P:SP"),
            of("P:SP:SSP", fl1=3, fl2=2, error="Within"),
        ),
    ):
        inputs = "matrix frame aov"
        yield from cases(trial, inputs, formula, *option_sets, entry="SK.nest", release="1.2-7")


def release_1_1():
    yield from older("1.1-2")
    # Release 1.2 accepts id.trim, but shortens nothing.
    yield from cases("rcbd", "frame", RCBD, of("gen", id_trim=2), release="1.1-2")
    for trial, formula, *option_sets in (
        ("three_factors", "y ~ block + N*P*K", of("N:P", fl2=2), of("N:P:K", fl2=2, fl3=1)),
        ("split_plot", "y ~ blk + SP*P + Error(blk/P)", of("SP:P", fl2=3, error="Within")),
        (
            "split_split_plot",
            "y ~ blk + SSP*SP*P + Error(blk/P/SP)",
            of("SSP:SP:P", fl2=2, fl3=3, error="Within"),
        ),
    ):
        inputs = "matrix frame aov"
        yield from cases(trial, inputs, formula, *option_sets, entry="SK.nest", release="1.1-2")


CASES = [
    *designs(),
    *operators(),
    *functions_and_covariates(),
    *nesting(),
    *strata(),
    *mixed(),
    *release_1_2(),
    *release_1_1(),
]
