"""The file ``wearer.json``, which lists all that is kept of a wearer. The files that it names lie beside it."""

import json
import uuid
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from ...models.score import Score
from ...streaming.files.sharing import when_free
from ...streaming.signal import SignalInfo
from ..messages import Tally
from ..toml_file import describe_first_error
from .errors import WearerError
from .names import clean_name

FORMAT = 1
RECORD_NAME = "wearer.json"
STORED_FILE = r"(trials-[0-9a-f]+\.xdf|(model|population)-[0-9a-f]+\.onnx)"
STARTER_NAME = "starter"

FileName = Annotated[str, Field(pattern=f"^{STORED_FILE}$")]


def new_id() -> str:
    """Return random hexadecimal digits, so that two processes never choose the same name."""
    return uuid.uuid4().hex[:12]


def new_file_name(kind: str) -> str:
    """Return an unused name for a file of ``trials``, a ``model`` or a ``population`` model."""
    return f"{kind}-{new_id()}.{'xdf' if kind == 'trials' else 'onnx'}"


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Statement(_Stored):
    """What the model made of a stretch that the wearer then labelled themselves."""

    predicted: str | None
    classes: Annotated[list[str], Field(min_length=1)]
    """The labels that the wearer and the model chose from."""


class Trial(_Stored):
    """A labelled stretch of one of a sitting's recordings."""

    file: FileName
    label: str
    block: str
    """A sitting's trials with the same block are held out together."""
    start_s: Annotated[float, Field(ge=0)]
    end_s: Annotated[float, Field(gt=0)]
    bad_channels: list[str] = []
    """The electrodes that were bad for most of it."""
    statement: Statement | None = None
    """None for a trial that was cued."""


class Sitting(_Stored):
    """One putting-on of a headset. The electrodes lie a little differently in each."""

    id: str = Field(default_factory=new_id)
    day: date | None
    """None if it was taken in with no date."""
    rate_hz: float
    channels: list[str]
    protocol_name: str | None = None
    protocol: dict[str, Any] | None = None
    """The whole protocol, since its file may be gone by the next top-up."""
    files: list[FileName] = []
    trials: list[Trial] = []
    earlier_model: Tally | None = None

    @classmethod
    def today(cls, info: SignalInfo) -> "Sitting":
        """Return a new sitting with this headset and no trials."""
        return cls(day=date.today(), rate_hz=info.rate_hz, channels=list(info.channels))

    @property
    def info(self) -> SignalInfo:
        """The headset's rate and electrodes."""
        return SignalInfo(self.rate_hz, tuple(self.channels))


class StoredModel(_Stored):
    """A model that was fitted for one sitting, on it and on the others that suited it."""

    file: FileName
    sitting: str
    channels: list[str]
    classes: list[str]
    score: Score | None
    known_trials: int
    """How many trials the wearer had when the fit began. Of two fits side by side, the better informed counts."""
    population: Annotated[str, Field(pattern=f"^({STARTER_NAME}|{STORED_FILE})$")] | None = None
    """What it was adapted from."""


class Record(_Stored):
    """A wearer's name, sittings and models, each oldest first."""

    format: int = FORMAT
    name: Annotated[str, AfterValidator(clean_name)]
    sittings: list[Sitting] = []
    models: list[StoredModel] = []
    recordings: list[Annotated[str, Field(pattern=r"^[^/\\:]+\.xdf$")]] = []
    """The files in the data folder's ``recordings/`` that were made while they wore the headset."""

    @property
    def trials(self) -> list[Trial]:
        """The trials of every sitting."""
        return [trial for sitting in self.sittings for trial in sitting.trials]

    def files(self) -> Iterator[str]:
        """Yield the name of each file that belongs beside the record."""
        for sitting in self.sittings:
            yield from sitting.files
        for model in self.models:
            yield model.file
            if model.population and model.population != STARTER_NAME:
                yield model.population

    def sitting(self, id: str) -> Sitting | None:
        """Return the sitting with this id, if there is one."""
        return next((sitting for sitting in self.sittings if sitting.id == id), None)

    def own_sitting(self, id: str) -> Sitting:
        """Return a sitting that this process has added. Raises `WearerError` if the record has since lost it."""
        if sitting := self.sitting(id):
            return sitting
        raise WearerError(f"the wearer's {RECORD_NAME} has been replaced by an older one. Calibrate again.")

    def model_for(self, info: SignalInfo | None) -> StoredModel | None:
        """Return the newest model whose electrodes this headset has, or the newest of all if it is unknown."""
        fitting = (each for each in reversed(self.models) if info is None or set(each.channels) <= set(info.channels))
        return next(fitting, None)

    def add_model(self, model: StoredModel) -> None:
        """Add a model after all those that were fitted on no more trials than it."""
        self.models = sorted([*self.models, model], key=lambda each: each.known_trials)

    def encode(self) -> bytes:
        """Return the content of the record's file."""
        return self.model_dump_json(indent=1).encode()


def read_record(path: Path) -> Record:
    """Read a record. Raises `WearerError` if it is damaged or too new, and `FileNotFoundError` if it is absent."""
    try:
        fields = json.loads(when_free(path.read_bytes))
        if fields["format"] > FORMAT:
            raise WearerError(
                f"{path} is in wearer format {fields['format']}, and this release reads {FORMAT}. Upgrade emostream."
            )
        return Record.model_validate(fields)
    except ValidationError as error:
        cause = describe_first_error(error)
    except (ValueError, KeyError, TypeError, RecursionError):
        cause = "It is not JSON with a format."
    raise WearerError(f"{path} is damaged. {cause} Restore it from a copy, or forget that wearer.")
