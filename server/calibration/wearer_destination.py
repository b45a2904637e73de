"""Plans, saves and fits the calibration of a named wearer, building on their earlier sittings."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...models.model import Model
from ...streaming.errors import DatasetError, EmostreamError, OptionError
from ...streaming.extraction.extractor import check_signal
from ...streaming.recordings.readers import open_recording
from ...streaming.signal import SignalInfo
from .. import messages
from ..wearers.names import clean_name
from ..wearers.record import Record, Sitting
from ..wearers.store import Wearer, WearerStore
from .destination import Outcome, Plan, adapting, check_two_classes
from .earlier_model import score_earlier_model
from .protocol import Protocol
from .session import Design
from .trials import SavedTrials, WearersTrials
from .wearer_fit import Method, fit_selection, open_population, readable
from .wearer_protocols import class_names, to_store
from .worker import RunFit

TOP_UP_TRIALS = 1


class WearerDestination:
    """Adds a calibration to a wearer's sittings, and fits a model on all that suit it.

    Parameters
    ----------
    store : WearerStore
        Where the wearers are kept.
    wearer : Wearer or str
        Whose calibration it is, or the name of somebody new, who is added once the source has connected.
    protocol : tuple of (str, Protocol)
        The protocol's name, and the protocol as it was loaded.
    trials : int or None
        How many a class were asked for. None is one for a top-up, and the design's otherwise.
    whole : bool
        Whether to do a whole calibration even where a top-up would do.
    recipe, population : str or None, Model or None
        What to fit, or to adapt. With neither, a top-up adapts what the wearer's last model did.
    on_sitting : callable or None
        Called with the sitting when it starts.
    """

    def __init__(
        self,
        store: WearerStore,
        wearer: Wearer | str,
        protocol: tuple[str, Protocol],
        trials: int | None = None,
        *,
        whole: bool = False,
        recipe: str | None = None,
        population: Model | None = None,
        on_sitting: Callable[[Sitting], None] | None = None,
    ) -> None:
        self._store, self._on_sitting = store, on_sitting
        self._wearer = wearer if isinstance(wearer, Wearer) else None
        self.wearer_name = wearer.name if isinstance(wearer, Wearer) else clean_name(wearer)
        self._protocol_name, self._protocol = protocol
        self._trials, self._whole, self._recipe, self._population = trials, whole, recipe, population
        self._before = Record(name=self.wearer_name)  # as it was before this calibration's first trial
        self._sitting: Sitting | None = None

    def plan(self, design: Design, info: SignalInfo | None) -> Plan:
        """Plan a top-up if the wearer's trials give it something to build on, and else a whole calibration."""
        if self._wearer:
            self._before = self._wearer.read()
        if self._population:
            return self._building_on(adapting(design, self._population, info), info)
        earlier, note = self._before.model_for(info), ""
        if earlier and earlier.population and not (self._whole or self._recipe):
            try:
                population = open_population(earlier, self._path_of)
                assert population is not None
                plan = self._building_on(adapting(design, population, info), info)
                if info and plan.population:
                    check_signal(info, plan.population.extraction)
                if plan.top_up:
                    return plan
            except EmostreamError:
                pass
            note = "The model that you started from cannot be used this time, so yours is fitted without it."
        if last := earlier or self._before.model_for(None):
            with suppress(OptionError):  # Subscribers know the classes by the names that the last model gave them.
                design = replace(design, protocol=design.protocol.labelled_as(last.classes))
        plan = self._building_on(Plan(design), info)
        return replace(plan, note=f"{plan.note} {note}".strip())

    def open(self, plan: Plan, info: SignalInfo) -> SavedTrials:
        """Add the wearer if they are new, and start a sitting."""
        self._wearer = self._wearer or self._store.find_or_add(self.wearer_name)
        protocol = {"protocol_name": self._protocol_name, "protocol": to_store(self._protocol)}
        self._sitting = Sitting.today(info).model_copy(update=protocol)
        if self._on_sitting:
            self._on_sitting(self._sitting)
        return WearersTrials(self._wearer, self._sitting, info)

    def fit(self, plan: Plan, saved: SavedTrials, run: RunFit, *, simulated: bool) -> Outcome | None:
        """Score the earlier model on the new trials, and only then fit on them and on the earlier ones."""
        assert self._wearer is not None and self._sitting is not None
        if not saved.counts:
            raise DatasetError("every trial was dropped, so there is nothing new to fit on. Try stronger material.")
        tally = self._score_earlier_model(saved, simulated)
        with self._wearer.editing() as record:
            record.own_sitting(self._sitting.id).earlier_model = tally
        sittings, notes = readable(record.sittings, self._path_of)
        method = self._method(plan)
        selection = method.select(sittings, record.own_sitting(self._sitting.id))
        try:
            check_two_classes(plan.design, selection.counts)
            fitted = fit_selection(selection, method, len(record.trials), self._path_of, run)
        except EmostreamError:
            self._wearer.read()  # If they were forgotten meanwhile, that is the cause.
            raise
        if fitted is None:
            return None
        with self._wearer.editing() as record:
            path = fitted.store(self._wearer.folder, record)
        detail = "The model is kept under your name. On another day, top up."
        if len(selection.sittings) > 1:
            detail = (
                f"The model is fitted on {selection.counts.total()} trials from {len(selection.sittings)} sittings. "
                "Its score is over all of them, and not of this sitting alone."
            )
        return Outcome(path, selection.counts, detail, [*notes, *selection.notes], tally)

    def fate_of_trials(self) -> str:
        """Return a sentence on what becomes of the trials of a calibration that ended early."""
        is_kept = self._wearer and self._wearer.folder.exists()
        return "They are kept, and the next calibration or top-up fits on them too." if is_kept else "They are erased."

    def _path_of(self, file: str) -> Path:
        assert self._wearer is not None
        return self._wearer.folder / file

    def _method(self, plan: Plan) -> Method:
        protocol = plan.design.protocol
        return Method(class_names(self._protocol, protocol), protocol.baseline, self._recipe, plan.population)

    def _building_on(self, plan: Plan, info: SignalInfo | None) -> Plan:
        """Complete a plan with what the wearer's trials offer it. An unknown headset is taken to be their last."""
        record, protocol = self._before, plan.design.protocol
        if not (sittings := [sitting for sitting in record.sittings if sitting.trials]):
            return plan
        method = self._method(plan)
        if info is None:  # The starter's electrodes are not known yet.
            method = replace(method, population=None)
        selection = method.select(sittings, Sitting.today(info or sittings[-1].info))
        earlier_trials = min(selection.counts[cue.label] for cue in protocol.classes)
        # Trials that never led to a model, as after a stop, are too few to build on until they could pass the test.
        was_fitted = {model.sitting for model in record.models} & {sitting.id for sitting in selection.sittings}
        can_top_up = earlier_trials >= (1 if was_fitted else protocol.fewest_trials)
        notes = selection.notes
        if not (can_top_up or self._whole):
            notes = [*notes, "A top-up would have too little to build on, so this is a whole calibration."]
        top_up = can_top_up and not self._whole
        design = replace(plan.design, trials=self._trials or TOP_UP_TRIALS) if top_up else plan.design
        return replace(plan, design=design, top_up=top_up, earlier_trials=earlier_trials, note=" ".join(notes))

    def _score_earlier_model(self, saved: SavedTrials, simulated: bool) -> messages.Tally | None:
        """Score the newest model from before this calibration that has its electrodes and classes, if there is one."""
        assert self._wearer is not None and self._sitting is not None
        trials, channels = self._wearer.read().own_sitting(self._sitting.id).trials, set(self._sitting.channels)
        for stored in reversed(self._before.models):
            if set(stored.channels) <= channels and set(saved.counts) <= set(stored.classes):
                day = (sitting := self._before.sitting(stored.sitting)) and sitting.day
                with suppress(EmostreamError):  # A damaged model is no reason to lose the new one.
                    model, recording = Model(self._path_of(stored.file)), open_recording(saved.recorder.path)
                    return score_earlier_model(model, day, recording, trials, simulated=simulated)
        return None
