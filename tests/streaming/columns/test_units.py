import numpy as np
import pytest

from emostream.streaming.columns.units import unit_problem
from support.file_formats import noise

EEG = noise(250) / 3
SECONDS = np.arange(250)[:, None] / 250


@pytest.mark.parametrize(
    ("values", "unit_uv", "advice"),
    [
        (EEG * 1e-6, None, "Give --unit V"),
        (EEG * 1e-3, None, "Give --unit mV"),
        (EEG * 1e3, None, "Give --unit nV"),
        (EEG + 2.4e7, None, "Give --unit nV"),
        (EEG * 1e-6, 1.0, "give --unit V"),
        (EEG * 1e3, 1.0, "give --unit nV"),
        (EEG * 1e-3, 1e3, "give --unit V"),
        (EEG * 1e3, 1e3, "give --unit uV"),
        (EEG * 1e6, 1e6, "give --unit uV"),
        (EEG * 1e-6, 1e6, "Check --unit"),
    ],
)
def test_the_unit_that_would_make_eeg_of_the_values_is_named(values, unit_uv, advice):
    assert advice in unit_problem([values], 250, unit_uv)


@pytest.mark.parametrize(
    "values",
    [EEG, EEG + 7e5, EEG + 5e4 * np.sin(2 * np.pi * 50.2 * SECONDS), EEG + 2e4 * SECONDS, EEG * [1, 1, 1, 3000]],
    ids=["plain", "offset", "mains", "drift", "a loose electrode"],
)
def test_poor_eeg_in_microvolts_is_not_blamed_on_its_unit(values):
    assert unit_problem([values], 250, None) == ""


def test_a_flat_or_lost_signal_says_nothing_about_its_unit():
    assert unit_problem([np.full((250, 2), [4200, np.nan])], 250, None) is None


def test_a_channel_with_holes_is_judged_on_the_rest_unless_it_has_lost_half():
    values = EEG * [1e-6, 1e-6, 1, 1]
    values[:10, 0] = values[100:200, 1] = values[:125, 2:] = np.nan
    assert "Give --unit V" in unit_problem([values], 250, None)
    assert unit_problem([values[:, 2:]], 250, None) is None
