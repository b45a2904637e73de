"""Chooses which of a wearer's trials and electrodes a model can be fitted on, and lists them as a manifest."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...streaming.files.tables import csv_line
from .record import Sitting, Trial
from .summary import UNDATED

_SHARED_SHARE = 0.75  # of the electrodes of each, for two montages to count as one headset


@dataclass(frozen=True)
class Selection:
    """Sittings with only their usable trials, the electrodes to fit on, and sentences on what is left out."""

    sittings: list[Sitting]
    channels: list[str]
    notes: list[str]

    @property
    def counts(self) -> Counter[str]:
        """How many trials each class has."""
        return Counter(trial.label for sitting in self.sittings for trial in sitting.trials)


def select(
    sittings: Sequence[Sitting], target: Sitting, labels: Mapping[str, str], needed: Collection[str] = ()
) -> Selection:
    """Select what suits the headset of `target`, which is listed last, as the sitting to fit for.

    Parameters
    ----------
    sittings : sequence of Sitting
        All the wearer's, oldest first. `target` may be among them.
    target : Sitting
        The sitting to fit for. It need have no trials yet.
    labels : mapping of str to str
        The class for each name that a trial may have for it, in folded case.
    needed : collection of str
        The electrodes of a population model, of which none can be left out.
    """
    chosen, channels = [_relabelled(target, labels)], set(target.channels)
    other_headset = other_classes = 0
    for sitting in reversed([each for each in sittings if each.id != target.id and each.trials]):
        shared, usable = channels & set(sitting.channels), _relabelled(sitting, labels)
        if len(shared) < _SHARED_SHARE * max(len(target.channels), len(sitting.channels)) or set(needed) - shared:
            other_headset += len(sitting.trials)
        # One class in common, such as rest, is too little to tell another protocol's offset by.
        elif len(usable.trials) < len(sitting.trials) and len({trial.label for trial in usable.trials}) < 2:
            other_classes += len(sitting.trials)
        else:
            other_classes += len(sitting.trials) - len(usable.trials)
            chosen, channels = [usable, *chosen], shared
    notes = [
        f"{count} earlier trial{'s are' if count > 1 else ' is'} {why}, and kept but not used for this model."
        for count, why in ((other_headset, "from another headset"), (other_classes, "of other classes"))
        if count
    ]
    if lacking := [name for name in target.channels if name not in channels]:
        notes.append(f"{', '.join(lacking)} cannot be used, since an earlier sitting was recorded without.")
    if (slowest_hz := min(sitting.rate_hz for sitting in chosen)) < max(sitting.rate_hz for sitting in chosen):
        notes.append(f"The sittings differ in rate, so the model works at the lowest, {slowest_hz:g} Hz.")
    # An electrode that was bad in only some of the earlier trials is repaired in those, as it is when serving.
    bad_today = mostly_bad(chosen[-1].trials)
    bad_before = mostly_bad([trial for sitting in chosen for trial in sitting.trials]) - bad_today
    if needed or channels <= bad_today | bad_before:
        bad_today = bad_before = set()
    for bad, when in ((bad_today & channels, "this sitting's"), (bad_before & channels, "the earlier")):
        if bad:
            notes.append(f"The model leaves out {', '.join(sorted(bad))}, for a poor signal in most of {when} trials.")
    kept = [name for name in target.channels if name in channels - bad_today - bad_before]
    return Selection([sitting for sitting in chosen if sitting.trials], kept, notes)


def mostly_bad(trials: Sequence[Trial]) -> set[str]:
    """Return the electrodes that were bad in over half of these trials."""
    counts = Counter(channel for trial in trials for channel in trial.bad_channels)
    return {channel for channel, count in counts.items() if count > len(trials) / 2}


def manifest_bytes(sittings: Iterable[Sitting], path_of: Callable[[str], object] = str) -> bytes:
    """Return a manifest with a session for each sitting, and trial groups that no two sittings share."""
    rows: list[tuple[object, ...]] = [("file", "label", "session", "trial", "start", "end")]
    for number, sitting in enumerate(sittings, 1):
        session, blocks = f"{sitting.day or UNDATED} no. {number}", {}
        for trial in sitting.trials:
            group = f"s{number}b{blocks.setdefault(trial.block, len(blocks) + 1)}"
            rows.append((path_of(trial.file), trial.label, session, group, trial.start_s, trial.end_s))
    return "".join(map(csv_line, rows)).encode(errors="surrogateescape")


def _relabelled(sitting: Sitting, labels: Mapping[str, str]) -> Sitting:
    """Return a copy of a sitting with only the trials of these classes, each under its class's name."""
    trials = [
        trial.model_copy(update={"label": labels[trial.label.casefold()]})
        for trial in sitting.trials
        if trial.label.casefold() in labels
    ]
    return sitting.model_copy(update={"trials": trials})
