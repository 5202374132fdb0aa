"""Runs one SK call on your own file in R and in scottknott, and lists the differences.

The exit status is 0 if there are none, 1 if there are some, and 2 if nothing could be compared.
"""

import argparse
import sys

import scottknott as sk
from compat_fixtures.call import FITS, Call
from compat_fixtures.command import add_library_option, run
from compat_fixtures.r_answers import RFailedError, versions
from compat_fixtures.r_session import CURRENT
from compat_fixtures.side_by_side import compare

SK_OPTIONS = {
    "which": str,
    "fl1": int,
    "fl2": int,
    "fl3": int,
    "error": str,
    "sig_level": float,
    "round": int,
    "dispersion": str,
}


def parse(arguments):
    parser = argparse.ArgumentParser("python -m compat_fixtures.check", description=__doc__)
    parser.add_argument("file", help="a CSV file or a workbook")
    parser.add_argument("formula", help='such as "yield ~ block + gen"')
    for name, kind in SK_OPTIONS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, help="as in SK")
    parser.add_argument(
        "--factor",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a column of numbers that are labels; may be repeated",
    )
    parser.add_argument("--fit", choices=FITS, help="fit the model first, and give SK the fit")
    parser.add_argument("--release", default=CURRENT, help=f"of ScottKnott; default {CURRENT}")
    add_library_option(parser)
    return parser.parse_args(arguments)


def call_of(arguments):
    options = {name: getattr(arguments, name) for name in SK_OPTIONS}
    options = {name: value for name, value in options.items() if value is not None}
    if "|" in arguments.formula:
        return Call(arguments.formula, arguments.fit or "lmer", options, release=arguments.release)
    if arguments.release == CURRENT:
        return Call(arguments.formula, arguments.fit or "formula", options)
    entry = "SK.nest" if options.keys() & {"fl1", "fl2"} else "SK"
    return Call(arguments.formula, arguments.fit or "frame", options, entry, arguments.release)


def main(arguments=None):
    arguments = parse(arguments)
    plots = sk.read_table(arguments.file, labels=arguments.factor)
    call = call_of(arguments)
    print(", ".join(map(" ".join, versions(call.release, arguments.library).items())))
    print(call)
    try:
        found = compare(call, plots, arguments.library)
    except RFailedError as error:
        print(f"R gives no answer: {error}", file=sys.stderr)
        return 2
    print(*found, f"Differences beyond {call.tolerance:g}: {len(found):,}", sep="\n")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(run(main))
