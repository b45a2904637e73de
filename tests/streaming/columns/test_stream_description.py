from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.columns.stream_description import StreamDescription, build_stream_desc, eeg_layout
from emostream.streaming.errors import MismatchError
from emostream.streaming.signal import SignalInfo


def stream(*channels, count=None, is_integer=False, more=""):
    listed = "".join(f"<channel><label>{label}</label>{tags}</channel>" for label, tags in channels)
    desc = fromstring(f"<desc><channels>{listed}</channels>{more}</desc>")
    return StreamDescription("a", "EEG", 250, count or len(channels), is_integer, desc)


@pytest.mark.parametrize(
    ("unit", "hint", "scale"),
    [("microvolts", None, 1), ("µV", None, 1), ("mV", None, 1e3), ("volts", None, 1e6), ("", None, 1),
     ("0", None, 1e6), ("-6", None, 1), ("microvolts", "V", 1e6)],
)  # fmt: skip
def test_units_come_from_the_description_unless_the_user_gives_one(unit, hint, scale):
    layout = eeg_layout(stream(("Cz", f"<unit>{unit}</unit>")), SignalOverrides(unit=hint))
    assert layout.eeg(np.array([[2]], np.float32)).tolist() == [[2 * scale]]
    assert layout.unit_uv == (scale if unit else None)


def test_counts_with_no_scale_are_refused_until_a_unit_is_given():
    counts = stream(("Cz", ""), is_integer=True)
    with pytest.raises(MismatchError, match="--unit"):
        eeg_layout(counts, SignalOverrides())
    assert eeg_layout(counts, SignalOverrides(unit="uV")).scale_uv.tolist() == [1]


def test_an_electrode_typed_as_something_else_is_left_out():
    layout = eeg_layout(stream(("Fp1", "<type>EOG</type>"), ("Cz", "<type>eeg</type>"), count=3), SignalOverrides())
    assert layout.columns.channels == ("Cz",)


@pytest.mark.parametrize("channels", ["C3,-,C4", "C3,-,C4,-"])
def test_neuroscan_channels_may_be_named_with_or_without_the_event_column(channels):
    counts = stream(count=4, is_integer=True, more="<settings><Resolusion>0.5</Resolusion></settings>")
    layout = eeg_layout(counts, SignalOverrides(channels=channels))
    assert (layout.columns.indices, layout.event_columns, layout.scale_uv.tolist()) == ((0, 2), (3,), [0.5, 0.5])


@pytest.mark.parametrize("info", [SignalInfo(128, ("Cz", "O1")), SignalInfo(128, ("A1", "<x>"), named=False)])
def test_our_own_description_reads_back(info):
    columns = eeg_layout(
        StreamDescription("a", "EEG", 128, 2, False, build_stream_desc(info)), SignalOverrides()
    ).columns
    assert SignalInfo(128, columns.channels, columns.named) == info
