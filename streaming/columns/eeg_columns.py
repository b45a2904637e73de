"""Finds which columns of a file or stream hold EEG, and names their channels."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from ..electrodes import electrode, parse_channels
from ..errors import MismatchError
from ..signal import Floats
from .contents import DOUBTFUL, Content, recognise_contents
from .overrides import SignalOverrides
from .places import place_contents, with_role_labels

# The length of a --channels list is matched against the columns that this leaves, so a change would give released
# lists another meaning. Add new names to `_ALSO_NOT_EEG`.
_NOT_EEG = re.compile(
    r"time|count|index|interpol|mark|trig|event|status|stim|annot|label|class|aux|acc|gyro|batt|packet|"
    r"eog|ecg|ekg|emg|gsr|resp|temp|ppg|digital|analog|not used|other|quality|^[ce]q[._]|^pow\.|"
    r"delta|theta|alpha|beta|gamma|sampl(e|ing).?(rate|freq)|^(subject|participant|person|patient|user)|"
    r"^(t|id|fs|srate|sfreq|eda|sec(ond)?s?|samples?|session|trial|epoch|unnamed: 0|emotion|condition|target|state)$",
    re.IGNORECASE,
)
_ALSO_NOT_EEG = re.compile(
    r"^(trg|sti|dc|aib)[ _]?\d*$|space.?bar|^key|button|switch|valid|sync|^vertex ref|^vref$", re.IGNORECASE
)
_EXTERNAL_INPUT = re.compile(r"ex[gt]?[ _]?\d*", re.IGNORECASE)
_EAR_DIFFERENCE = re.compile(r"\b[AM][12]\s*(?P<reference>-\s*[AM][12])\b", re.IGNORECASE)
_NUMBERED = re.compile(r"([a-z]*)[ _]?(\d{1,4})", re.IGNORECASE)
_DENSE_CAP_CHANNELS = 30
_MOST_LISTED = 80


@dataclass(frozen=True)
class EegColumns:
    """Which columns hold EEG, and their channel names."""

    indices: tuple[int, ...]
    channels: tuple[str, ...]
    named: bool
    """Whether `channels` are electrodes, and not stand-ins such as ``ch1``."""
    labels: tuple[str, ...] = ()
    """Every column's label. One that was recognised by its values has a label that `roles` knows."""
    warning: str = ""
    """What is doubtful about the choice, and the remedy."""


def choose_columns(
    labels: Sequence[str],
    overrides: SignalOverrides,
    candidates: Sequence[int] | None = None,
    blocks: Iterable[Floats] = (),
) -> EegColumns:
    """Choose the EEG columns by their labels and values, and name their channels.

    An unlabelled column has the label ``""``. `candidates` are the columns that the format says may be EEG. `blocks`
    are as for `recognise_contents`, and are read only if no label names an electrode.

    ``--channels`` names, in order, the first of these that is as long: the columns that their labels suggest, every
    candidate, every column, and the columns that would be chosen without it.
    """
    everything = range(len(labels))
    pool = everything if candidates is None else candidates
    electrodes, plausible = _columns_by_label(labels, pool)
    signals = _without_other_inputs(labels, list(electrodes) or plausible)
    contents = {} if electrodes else recognise_contents(blocks, signals)
    contents, unused = place_contents(labels, signals, contents)
    signals = [index for index in signals if index not in {*contents, *unused}]
    warning = ""

    if overrides.channels is not None:
        given = parse_channels(overrides.channels, "--channels")
        with_dead = sorted(signals + unused[: max(len(given) - len(signals), 0)])
        lists = (list(electrodes), plausible, pool, everything, with_dead)
        if (fitting := next((columns for columns in lists if len(columns) == len(given)), None)) is None:
            raise MismatchError(
                f"--channels gives {len(given)} names for {len(signals)} signal columns. Name those in order, or all "
                f"{len(labels)} columns with - for one to skip. They are: {_list_columns(labels, signals, contents)}."
            )
        chosen = {index: name for index, name in zip(fitting, given, strict=True) if name}
        if electrodes and set(chosen.values()) <= set(electrodes.values()) and chosen != electrodes:
            _refuse_reordering(chosen, electrodes)
        suspects = {*contents, *electrodes, *(index for index in everything if _is_named_otherwise(labels[index]))}
        if wrong := [index for index in chosen if index in suspects - {*signals, *unused}]:
            named = ", and ".join(f"{_describe(index, labels, contents)} as {chosen[index]}" for index in wrong[:4])
            warning = f"--channels names {named}. If that is not EEG, skip it with -."
    elif not signals:
        raise MismatchError(
            f"it holds no EEG channel, only {', '.join(labels[:8]) or 'empty columns'}. "
            "If some of those are EEG, name them with --channels."
        )
    else:
        chosen = dict(zip(signals, _channel_names(labels, signals, electrodes), strict=True))
        if doubts := sorted({*unused, *(index for index, held in contents.items() if held in DOUBTFUL)}):
            left_out = ", ".join(_describe(index, labels, contents) for index in doubts[:_MOST_LISTED])
            warning = f"left out {left_out}. To read an electrode there, name all the columns with --channels."
    known = with_role_labels(labels, {index: held for index, held in contents.items() if index not in chosen})
    return EegColumns(tuple(chosen), tuple(chosen.values()), bool(electrodes or overrides.channels), known, warning)


def _columns_by_label(labels: Sequence[str], pool: Sequence[int]) -> tuple[dict[int, str], list[int]]:
    """Return the electrode of each column that names one, and all the columns whose labels may be those of EEG."""
    electrodes = {index: name for index in pool if (name := electrode(labels[index]))} or _common_reference_electrodes(
        labels, pool
    )
    plausible = [index for index in pool if index in electrodes or not _NOT_EEG.search(labels[index])]
    if _are_connector_positions([labels[index] for index in plausible], len(electrodes)):
        return {}, [index for index in plausible if not labels[index].upper().startswith(("EXG", "ERG", "PLET"))]
    if not electrodes:
        plausible = [index for index in plausible if "eeg" in labels[index].lower()] or plausible
    return electrodes, plausible


def _is_named_otherwise(label: str) -> bool:
    """Return whether a label names something other than scalp EEG. An AUX input is often an extra electrode."""
    found = _NOT_EEG.search(label) or _ALSO_NOT_EEG.search(label) or _EXTERNAL_INPUT.fullmatch(label)
    return bool(found) and "aux" not in label.lower()


def _without_other_inputs(labels: Sequence[str], columns: Sequence[int]) -> list[int]:
    """Return the columns without triggers and key presses, and without the extra inputs beside a cap."""

    def is_extra(label: str) -> bool:
        """Return whether a label is like EX1, or is like A2-A1 while the others have another reference."""
        ears = _EAR_DIFFERENCE.search(label)
        differs = ears and not all(ears["reference"] in labels[index] for index in columns)
        return bool(differs or _EXTERNAL_INPUT.fullmatch(label))

    kept = [index for index in columns if not _ALSO_NOT_EEG.search(labels[index])]
    return [index for index in kept if not is_extra(labels[index])] or kept


def _channel_names(labels: Sequence[str], signals: Sequence[int], electrodes: dict[int, str]) -> list[str]:
    """Return the electrodes of the `signals`, or else their own labels, or else stand-ins."""
    names = [electrodes.get(index, labels[index].strip()) for index in signals]
    twice = [name for name, count in Counter(names).items() if count > 1]
    if electrodes and twice:
        raise MismatchError(
            f"it has more than one column for {', '.join(twice)}. "
            "Name the columns in order with --channels, with - for one to skip."
        )
    return names if all(names) and not twice else [f"ch{number}" for number in range(1, len(names) + 1)]


def _describe(index: int, labels: Sequence[str], contents: dict[int, Content]) -> str:
    """Return a column's number, with its label and what it holds where those are known."""
    notes = [repr(labels[index][:30])] * bool(labels[index]) + ([contents[index].value] if index in contents else [])
    return f"column {index + 1} ({', '.join(notes)})" if notes else f"column {index + 1}"


def _list_columns(labels: Sequence[str], signals: Sequence[int], contents: dict[int, Content]) -> str:
    """List the columns in order for a message, as in ``1 a counter; 2-9 signal; 10 not EEG ('Battery')``."""
    runs = []
    kinds = {index: held.value for index, held in contents.items()} | dict.fromkeys(signals, "signal")
    for kind, group in groupby(range(len(labels)), lambda index: kinds.get(index, "not EEG")):
        run = list(group)
        names = ", ".join(repr(labels[index][:30]) for index in run[:_MOST_LISTED] if labels[index])
        numbers = f"{run[0] + 1}-{run[-1] + 1}" if len(run) > 1 else run[0] + 1
        runs.append(f"{numbers} {kind} ({names})" if names else f"{numbers} {kind}")
    return "; ".join(runs[:_MOST_LISTED])


def _common_reference_electrodes(labels: Sequence[str], pool: Sequence[int]) -> dict[int, str]:
    """Return the electrode of each column labelled like Fp1-Cz, if all such columns share one reference.

    With different references the columns are bipolar pairs, and the result is empty.
    """
    pairs = {index: tuple(map(electrode, labels[index].split("-"))) for index in pool if labels[index].count("-") == 1}
    pairs = {index: (first, second) for index, (first, second) in pairs.items() if first and second}
    is_common = len(pairs) > 2 and len({reference for _, reference in pairs.values()}) == 1
    return {index: name for index, (name, _) in pairs.items()} if is_common else {}


def _are_connector_positions(labels: Sequence[str], electrodes: int) -> bool:
    """Return whether the labels only number the channels, though some look like electrodes.

    BioSemi has A1, A2, A3, ... C1, ...; a table may have C1 to C14; and EGI has E1 to E128 beside a Cz.
    """
    numbered = {(match[1].upper(), int(match[2])) for label in labels if (match := _NUMBERED.fullmatch(label.strip()))}
    has_midline = any((electrode(label) or "").endswith("z") for label in labels)
    return (
        {("A", 3), ("A", 4)} <= numbered
        or (not has_midline and any({(row, n) for n in range(1, 12)} <= numbered for row in "CFPT"))
        or len(numbered) > max(_DENSE_CAP_CHANNELS, 5 * electrodes)
    )


def _refuse_reordering(chosen: dict[int, str], electrodes: dict[int, str]) -> None:
    """Raise `MismatchError` if ``--channels`` gives a labelled column another electrode's name.

    A montage that is meant for an unlabelled source must not reorder one that labels the same electrodes itself.
    """
    for index, name in chosen.items():
        if electrodes.get(index, name) != name:
            raise MismatchError(
                f"--channels calls column {index + 1} {name}, but it is labelled {electrodes[index]}. "
                "Leave --channels out: labelled channels are picked by name, in any order."
            )
