"""Loads calibration protocols: TOML files that say what a wearer is asked to do."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...streaming.errors import OptionError
from ..toml_file import FilePath, TomlTable, read_toml

FORMAT = 1
DEFAULT_PROTOCOL = "stress"
MOST_CLASSES = 20
_SHIPPED = Path(__file__).parent / "protocols"

Label = Annotated[str, AfterValidator(str.strip), Field(min_length=1, max_length=100, pattern=r"^\w")]


class Cue(TomlTable):
    """One class of a protocol: its label, and the instruction, task or media that bring it about."""

    label: Label
    cue: str
    aliases: tuple[str, ...] = ()
    """What a population model may call this class."""
    task: Literal["arithmetic"] | None = None
    takes_media: bool = False
    """Whether the dashboard offers to play the wearer's own files."""
    media: tuple[FilePath, ...] = ()
    """Files that the terminal opens in turn, one a trial."""


class Protocol(TomlTable):
    """A calibration's classes, with its introduction and timing."""

    format: int = FORMAT
    title: str = "Calibration"
    introduction: str = "Follow each cue, and sit still. You can stop at any time."
    pause: Annotated[float, Field(ge=0, le=600)] = 4.0
    """Seconds before each trial, in which its cue is shown."""
    baseline: str | None = None
    """The class that a new baseline stands for."""
    ask: bool = False
    """Whether to ask after each trial if the feeling came."""
    classes: Annotated[tuple[Cue, ...], Field(alias="class", min_length=2, max_length=MOST_CLASSES)]

    @property
    def fewest_trials(self) -> int:
        """The fewest trials a class with which a perfect score passes the test against chance."""
        return 4 if len(self.classes) == 2 else 2

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """Check that labels are unique, that the baseline is one of them, and that the media files exist."""
        labels = [cue.label for cue in self.classes]
        if len({label.casefold() for label in labels}) < len(labels):
            raise ValueError("two classes have the same label")
        if self.baseline not in (None, *labels):
            raise ValueError(f"baseline must be one of {', '.join(labels)}")
        if missing := [path for cue in self.classes for path in cue.media if not path.is_file()]:
            raise ValueError(f"there is no media file {missing[0]}")
        return self

    def labelled_as(self, classes: Sequence[str]) -> Self:
        """Return the same protocol with a population model's names for its classes."""
        known, names = {name.casefold(): name for name in classes}, {}
        for cue in self.classes:
            matches = [known[name] for name in map(str.casefold, (cue.label, *cue.aliases)) if name in known]
            if not matches or matches[0] in names.values():
                raise OptionError(
                    f"the protocol's class {cue.label!r} is not one of the population model's ({', '.join(classes)}). "
                    "Choose another protocol, give the class `aliases`, or calibrate without that model."
                )
            names[cue.label] = matches[0]
        renamed = tuple(cue.model_copy(update={"label": names[cue.label]}) for cue in self.classes)
        return self.model_copy(update={"classes": renamed, "baseline": names.get(self.baseline)})


def shipped_protocols() -> dict[str, Path]:
    """Return the built-in protocols' files by name."""
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def load_protocol(name_or_path: str | Path) -> Protocol:
    """Load a built-in protocol by its name, or any other by its path."""
    shipped = shipped_protocols()
    path = shipped.get(str(name_or_path), Path(name_or_path))
    if not path.exists():
        raise OptionError(f"--protocol {name_or_path} is no file. Give {', '.join(shipped)} or a TOML file.")
    return read_toml(Protocol, path, FORMAT)
