import pytest
from scipy.stats import binomtest

from emostream.server.wearers.record import Statement, Trial
from emostream.server.wearers.track_record import track_record


def stated(felt, predicted, classes="ab"):
    """A trial for each letter. A dash is no answer."""
    statements = [Statement(predicted=None if each == "-" else each, classes=list(classes)) for each in predicted]
    return [
        Trial(file="trials-0.xdf", label=label, block="", start_s=0, end_s=20, statement=statement)
        for label, statement in zip(felt, statements, strict=True)
    ]


@pytest.mark.parametrize(
    ("trials", "expected"),
    [
        ([], (0, 0, 0, None, False)),
        (stated("ab", "--"), (2, 0, 0, None, False)),
        (stated("ababa", "abab-"), (5, 4, 4, 0.5, False)),
        (stated("ababab", "ababab"), (6, 6, 6, 0.5, True)),
        (stated("a" * 30, "a" * 30), (30, 30, 30, 1, False)),
        (stated("a" * 90 + "b" * 10, "a" * 100), (100, 100, 90, 0.9, False)),
        (stated("a" * 20, "a" * 20) + stated("c" * 20, "c" * 20, "cd"), (40, 40, 40, 1, False)),
    ],
)
def test_only_beating_the_commonest_feeling_passes_for_skill(trials, expected):
    record = track_record(trials)
    assert tuple(record[key] for key in ("stated", "judged", "right", "chance", "above_chance")) == expected
    assert ("better than" in record["verdict"]) == record["above_chance"]


@pytest.mark.parametrize(("judged", "right"), [(20, 14), (20, 15), (2000, 1037), (2000, 1038)])
def test_it_is_the_binomial_test_over_statements(judged, right):
    felt = "ab" * (judged // 2)
    record = track_record(stated(felt, felt[:right] + felt[right:].translate(str.maketrans("ab", "ba"))))
    assert record["above_chance"] == (binomtest(right, judged, alternative="greater").pvalue < 0.05)
