"""The options of the command, and their help."""

import argparse

FORMATS = ("text", "csv", "json", "markdown", "latex")
METHODS = ("scott_knott", "tukey", "spjotvoll", "snk", "duncan", "lsd", "bonferroni", "scheffe")

USAGE = """\
scottknott FILE "FORMULA" --which FACTOR [options]
       scottknott FILE --response COLUMN --treatment COLUMN [options]"""
DESCRIPTION = """\
Group the treatment means of a trial by the Scott-Knott test. Prints the
analysis of variance, checks of its assumptions, and the means with letters."""
EXAMPLES = """\
examples:
  scottknott trial.xlsx "yield ~ block + gen" --which gen
  scottknott trial.csv --response yield --treatment gen --block block --output report.html
  scottknott trial.csv --response yield,height --treatment gen --by site --output means.xlsx
  scottknott trial.csv "y ~ blk + P*SP + Error(blk/P)" --which P:SP --slices --format latex
  scottknott trial.csv --response yield --treatment gen --method scott_knott,tukey
  scottknott columns.csv --wide --block block --plot means.png

Notes and errors go to standard error. The exit status is 0 on success, 1 if an
analysis or an output failed, and 2 if the options are wrong."""


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="CSV, TSV, xlsx, xls or ods; - for standard input")
    add("formula", nargs="?", metavar="FORMULA", help='a model as in R: "yield ~ block + gen"')
    add("-h", "--help", action="store_true", help="show this help")
    add("--version", action="store_true", help="show the version")
    _add_model(parser.add_argument_group("model (give several columns as a,b or a b)"))
    _add_comparison(parser.add_argument_group("comparison"))
    _add_input(parser.add_argument_group("input (detected unless given)"))
    _add_output(parser.add_argument_group("output"))


def _add_model(group: argparse._ArgumentGroup) -> None:
    for flag, purpose in {
        "--response": "what was measured; each one is analysed on its own",
        "--treatment": "the treatments; several columns make a factorial",
        "--block": "the blocks; two columns make rows and columns",
        "--covariate": "a number to adjust for; any other term is a factor",
        "--by": "analyse each value of this column on its own",
    }.items():
        group.add_argument(
            flag, action="extend", nargs="+", default=[], metavar="COLUMN", help=purpose
        )


def _add_comparison(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--which", metavar="FACTOR", help="the factor to compare; A:B for the cells of two")
    add("--fl1", metavar="LEVEL", help="with --which A:B, compare B in this level of A")
    add("--fl2", metavar="LEVEL", help="with --which A:B:C and --fl1, the level of B")
    add("--slices", action="store_true", help="with two factors, letters by row and by column")
    add("--error", metavar="TERM", help="the error term (default: auto, from the design)")
    add("--sig-level", type=number, default=0.05, metavar="P", help="of each test (default: 0.05)")
    kind = group.add_mutually_exclusive_group().add_argument
    kind("--adjusted", action="store_true", help="least-squares means (the default)")
    kind("--plain", action="store_true", help="plain means, not adjusted for other terms")
    add(
        "--method",
        action="extend",
        nargs="+",
        default=[],
        help=f"{', '.join(METHODS)}; several give letters side by side (default: scott_knott)",
    )
    add("--control", metavar="LEVEL", help="with bonferroni, compare only with this treatment")
    add("--null", choices=("chisq", "exact"), default="chisq", help="default: chisq, as in R")
    add("--seed", type=int, metavar="N", help="seeds the simulation behind --null exact")


def _add_input(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--sheet", help="a workbook's sheet, by name or by number from 1")
    add("--wide", action="store_true", help="the file has a column for each treatment")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--sep", metavar="MARK", help="the separator, such as ';', tab or space")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1252")
    add("--header-row", type=int, metavar="N", help="the row that holds the column names")
    for flag, purpose in {
        "--missing": "a further mark of a lost plot; may be repeated",
        "--unit": "text to drop from numbers, such as kg; may be repeated",
    }.items():
        add(flag, action="append", default=[], metavar="TEXT", help=purpose)


def _add_output(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--format", choices=FORMATS, help="what to print (default: text, unless --output is given)")
    for flags, purpose in {
        ("-o", "--output"): "write .html, .xlsx, .csv, .json, .md, .tex or .txt; may be repeated",
        ("--plot",): "draw the means as .png, .svg or .pdf; may be repeated",
    }.items():
        add(*flags, action="append", default=[], metavar="FILE", help=purpose)
    add("--round", type=int, metavar="N", help="decimals shown (default: 2; more for small means)")


def number(text: str) -> float:
    """With either decimal mark, or as a percentage. argparse shows this name in its message."""
    return float(text.replace(",", ".").removesuffix("%")) / (100 if text.endswith("%") else 1)
