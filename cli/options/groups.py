"""The headings under which ``--help`` lists options."""

from enum import StrEnum
from typing import Any

from typer import Option


class OptionGroup(StrEnum):
    """A heading in a command's help. Every command shows its headings in this order."""

    SOURCE = "Source"
    CALIBRATION = "Calibration"
    EVALUATION = "Evaluation"
    TRAINING = "Training"
    FEATURES = "Features"
    PREDICTION = "Prediction"
    OUTPUT = "Output"
    PARALLEL = "Parallel work"
    SERVER = "Server"
    TOKENS = "Tokens"
    SECURITY = "Security"
    SIGNAL = "Signal, if the file or stream does not describe it"
    LSL = "LSL discovery"
    OTHER = "Other"

    def option(self, flag: str, /, *other_flags: str, help: str, **settings: Any) -> Any:
        """Return a `typer.Option` that is listed under this heading.

        Parameters
        ----------
        flag, *other_flags : str
            Such as ``"-o", "--output"``. A flag is required, because some versions of Typer would derive
            ``--SECONDS`` from a parameter ``seconds`` with the metavar ``SECONDS``.
        help : str
            Whole sentences. A placeholder such as ``{recipes}`` is filled in by `registries.fill_in_names`.
        **settings
            Passed to `typer.Option`. An option that takes a value needs a ``metavar``. If its default is None and the
            real one is applied later, ``show_default`` gives that in words.
        """
        return Option(flag, *other_flags, help=help, rich_help_panel=self, **settings)
