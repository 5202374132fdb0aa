"""Replays R's recorded answers, without R."""

import re

import pytest

from compat_fixtures import recorded, trials
from compat_fixtures.cases import CASES
from compat_fixtures.differences import differences
from compat_fixtures.our_answers import ask_scottknott

ANSWERS = recorded.read()
KNOWN_FAULTS = {
    "nms has joined labels": r"1\.2-7 .* SK\.nest",
    "id_trim shortens nms": r"id_trim",
    "lines nested in families by the data are refused": r"family \+ line, which='line'",
    "the stratum is named P:blk": r"fit\(aov: y ~ P\*SP \+ Error",
}


def test_the_recording_is_of_this_table():
    assert sorted(ANSWERS) == sorted(map(str, CASES))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_case_agrees_with_r(case, request):
    for fault, pattern in KNOWN_FAULTS.items():
        if re.search(pattern, str(case)):
            request.applymarker(pytest.mark.xfail(reason=fault))
    ours = ask_scottknott(case.call, trials.load(case.trial))
    found = differences(ANSWERS[str(case)], ours, case.call.tolerance)
    assert not found, "\n".join(found)
