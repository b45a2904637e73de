"""``emostream wearers``: lists, takes in, hands over and erases what is kept of named wearers."""

import json
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from ...streaming.errors import OptionError, errors_from
from ..options import common
from ..options.groups import OptionGroup

if TYPE_CHECKING:
    from ...server.wearers.store import WearerStore
    from ...server.wearers.summary import WearerSummary
    from ...streaming.columns.overrides import SignalOverrides

_USAGE = {"add": "add NAME MANIFEST", "export": "export NAME -o FILE.zip", "forget": "forget NAME"}


def command(
    action: Annotated[
        str | None, Argument(metavar="[ACTION]", help="One of add, export and forget. Leave it out to list everybody.")
    ] = None,
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The wearer.")] = None,
    manifest: Annotated[
        Path | None,
        Argument(metavar="[MANIFEST]", help="What to add: one person's manifest, a calibration's folder or an export."),
    ] = None,
    data_dir: Annotated[
        Path,
        OptionGroup.OTHER.option(
            "--data-dir", metavar="DIR", help="Where wearers are kept.", show_default="emostream-data"
        ),
    ] = Path("emostream-data"),
    output: Annotated[
        Path | None, OptionGroup.OUTPUT.option("-o", "--output", metavar="FILE.zip", help="Where to write an export.")
    ] = None,
    as_json: common.Json = False,
    protocol: Annotated[
        str | None,
        OptionGroup.CALIBRATION.option(
            "--protocol",
            metavar="stress|valence|FILE.toml",
            help="The protocol of the trials to add, which top-ups will follow.",
            show_default="by their labels",
        ),
    ] = None,
    yes: Annotated[
        bool, OptionGroup.OTHER.option("--yes", help="Forget without asking, or let an export replace a zip.")
    ] = False,
    rate: common.Rate = None,
    unit: common.Unit = None,
    board: common.Board = None,
    channels: common.Channels = None,
) -> None:
    """List, add, export or forget named wearers.

    A wearer has their trials, models and track record in the data folder. Calibrate with --wearer to make one.

    Examples:
        emostream wearers
        emostream wearers add Sam me-trials/manifest.csv
        emostream wearers export Sam -o sam.zip
        emostream wearers forget Sam --yes
    """
    from ...server.wearers.export import export_wearer
    from ...server.wearers.store import WearerStore
    from ...server.wearers.summary import summarise
    from ...streaming.columns.overrides import SignalOverrides

    store = WearerStore(data_dir)
    if action is None:
        records = store.records()
        for record in records:
            _print_wearer(summarise(record), as_json)
        if not records:
            print(f"There are no wearers in {data_dir}. `emostream calibrate --wearer NAME` adds one.", file=sys.stderr)
    elif action not in _USAGE:
        raise OptionError(f"there is no action {action!r}. Choose from {', '.join(_USAGE)}, or leave it out to list.")
    elif name is None or (manifest is None) == (action == "add") or (output is None) == (action == "export"):
        raise OptionError(f"give it as: emostream wearers {_USAGE[action]}. Put a name with spaces in quotes.")
    elif manifest:
        _add(store, name, manifest, protocol, SignalOverrides(rate, unit, board, channels), as_json)
    elif output:
        wearer = store.get(name)
        if output.exists() and not (yes and output.suffix.lower() == ".zip"):
            raise OptionError(f"{output} exists. Choose another name, or give --yes to replace a zip.")
        export_wearer(wearer, output)
        print(f"Wrote {output}.")
    else:
        _forget(store, name, yes)


def _add(
    store: "WearerStore", name: str, path: Path, protocol: str | None, overrides: "SignalOverrides", as_json: bool
) -> None:
    """Take in the trials of a manifest, a calibration's folder or an export, and print the wearer."""
    from ...server.calibration.intake import stage_trials, take_in
    from ...server.calibration.protocol import load_protocol
    from ...server.wearers.export import MANIFEST_NAME, unpack_export
    from ...server.wearers.names import clean_name
    from ...server.wearers.record import RECORD_NAME, Record, read_record
    from ...server.wearers.summary import summarise
    from ...streaming.files.writing import check_writable
    from ..fitting import fit_here, read_trials

    name = clean_name(name)
    check_writable(store.folder / "wearer")
    chosen = None if protocol is None else (Path(protocol).stem, load_protocol(protocol))
    with tempfile.TemporaryDirectory(prefix="emostream-add-") as scratch:
        folder = path if (path / RECORD_NAME).is_file() else Path(scratch)
        if path.suffix.lower() == ".zip" and path.is_file():
            unpack_export(path, folder)
        if (folder / RECORD_NAME).is_file():
            incoming = read_record(folder / RECORD_NAME)
        else:
            trials = read_trials(path / MANIFEST_NAME if (path / MANIFEST_NAME).is_file() else path, overrides)
            incoming = Record(name=name, sittings=stage_trials(trials, folder))
        with errors_from(path):
            intake = take_in(store, name, incoming, folder, chosen, fit_here)
    known = f" {intake.known} that they have already were left out." if intake.known else ""
    print(f"Added {intake.added} trials.{known}", *intake.notes, sep="\n", file=sys.stderr)
    _print_wearer(summarise(intake.record), as_json)


def _forget(store: "WearerStore", name: str, confirmed: bool) -> None:
    """Erase a wearer, after asking on a terminal unless that is `confirmed`."""
    from ...server.wearers.names import clean_name

    name = clean_name(name)
    if not confirmed:
        if not sys.stdin.isatty():
            raise OptionError(f"forgetting {name} erases all their trials and models for good. Give --yes to do so.")
        print(f"Erase all trials, models and recordings of {name} for good? Enter yes or no.", file=sys.stderr)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            print("Nothing was erased.", file=sys.stderr)
            raise Exit(1)
    store.forget(name)
    print(f"Forgot {name}.")


def _print_wearer(wearer: "WearerSummary", as_json: bool) -> None:
    """Print a wearer as one line of JSON, or in a few sentences."""
    from ...models.score import verdict

    if as_json:
        print(json.dumps(wearer, allow_nan=False))
        return
    days, trials = wearer["days"], wearer["trials"]
    classes = f" of {', '.join(wearer['classes'])}" if wearer["classes"] else ""
    last = f", last on {wearer['last_day']}" if wearer["last_day"] else ""
    print(f"{wearer['name']}: {trials} trial{'s' * (trials != 1)}{classes} on {days} day{'s' * (days != 1)}{last}")
    if trials:
        print(f"  {verdict(wearer['score'])}")
    if wearer["track_record"]["stated"]:
        print(f"  {wearer['track_record']['verdict']}")
