"""``emostream calibrate``: records a wearer's trials and fits their model."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit

from ..interrupts import INTERRUPTED_STATUS
from ..options import common, training
from ..options.groups import OptionGroup


def command(
    source: Annotated[
        str, OptionGroup.SOURCE.option("--source", metavar="SOURCE", help=f"The headset: {common.SOURCE_FORMS}")
    ],
    output: Annotated[
        Path | None,
        OptionGroup.OUTPUT.option(
            "-o",
            "--output",
            metavar="MODEL.onnx",
            help="Where to write the model. Without --wearer it is required, and the trials are saved beside it.",
        ),
    ] = None,
    wearer: Annotated[
        str | None,
        OptionGroup.CALIBRATION.option(
            "--wearer",
            metavar="NAME",
            help="Keep the trials and the model under this name. Somebody who returns tops up with one trial a class.",
        ),
    ] = None,
    whole: Annotated[
        bool, OptionGroup.CALIBRATION.option("--whole", help="Do a whole calibration, even if a top-up would do.")
    ] = False,
    data_dir: Annotated[
        Path,
        OptionGroup.OUTPUT.option(
            "--data-dir", metavar="DIR", help="Where wearers are kept.", show_default="emostream-data"
        ),
    ] = Path("emostream-data"),
    protocol: Annotated[
        str | None,
        OptionGroup.CALIBRATION.option(
            "--protocol",
            metavar="stress|valence|FILE.toml",
            help="What the wearer is asked to do. Somebody who returns keeps theirs.",
            show_default="stress",
        ),
    ] = None,
    trials: Annotated[
        int | None,
        OptionGroup.CALIBRATION.option(
            "--trials", metavar="N", help="The number of trials of each class. A top-up has one.", show_default="5"
        ),
    ] = None,
    seconds: Annotated[
        float, OptionGroup.CALIBRATION.option("--seconds", metavar="SECONDS", help="The length of a trial.")
    ] = 30.0,
    ask: Annotated[
        bool | None,
        OptionGroup.CALIBRATION.option(
            "--ask/--no-ask",
            help="Ask after each trial whether the feeling came, if the protocol does. --no-ask never asks.",
            show_default="on a terminal",
        ),
    ] = None,
    population: training.PopulationModel = None,
    recipe: Annotated[
        str | None,
        OptionGroup.TRAINING.option(
            "--recipe", metavar="NAME", help="The method to fit: {recipes}.", show_default="auto"
        ),
    ] = None,
    seed: Annotated[
        int | None,
        OptionGroup.CALIBRATION.option(
            "--seed", metavar="N", help="Fix the order of the trials with this random seed."
        ),
    ] = None,
    speed: common.Speed = 1.0,
    loop: common.Loop = False,
    rate: common.Rate = None,
    unit: common.Unit = None,
    board: common.Board = None,
    channels: common.Channels = None,
    lsl_scope: common.LslScope = None,
    lsl_peer: common.LslPeers = None,
) -> None:
    """Guide a wearer through trials, and fit a personal model.

    The model is scored on held-out trials. Ctrl-C stops, and keeps the trials made so far.

    Examples:
        emostream calibrate --source lsl -o me.onnx

        # Six minutes the first time, and one minute on each later day:
        emostream calibrate --source lsl --wearer Sam

        # Rehearse with no headset, and without waiting:
        emostream calibrate --source simulated:epoc --speed 0 -o trial.onnx
    """
    from ...models.starter import open_model
    from ...server.calibration.destination import Destination
    from ...server.calibration.protocol import DEFAULT_PROTOCOL, load_protocol
    from ...server.calibration.session import DEFAULT_TRIALS, Design
    from ...server.calibration.wearer_destination import WearerDestination
    from ...server.calibration.wearer_protocols import usual_protocol
    from ...server.wearers.store import WearerStore
    from ...streaming.columns.overrides import SignalOverrides
    from ...streaming.errors import OptionError
    from ...streaming.files.names import next_free_path
    from ...streaming.files.writing import check_writable, write_atomically
    from ...streaming.sources import SourceOptions, make_source, split_name
    from ...streaming.sources.lsl.config import configure_lsl
    from ..fitting import fit_calibration
    from ..terminal.calibration import calibrate_in_terminal, check_model_output, print_result

    store = WearerStore(data_dir)
    known = None if wearer is None else store.find(wearer)
    usual = usual_protocol(known.read()) if known and protocol is None else None
    given = DEFAULT_PROTOCOL if protocol is None else protocol
    chosen = usual or (Path(given).stem, load_protocol(given))
    asks = sys.stdin.isatty() if ask is None else ask
    design = Design(chosen[1], DEFAULT_TRIALS if trials is None else trials, seconds, seed, ask=asks)
    if recipe and population:
        raise OptionError(f"--from takes the recipe of {population}. Leave out --recipe.")
    if recipe:
        from ...training.recipes import make_recipes

        make_recipes([recipe], {}, seed=0)  # A wrong name should not cost the wearer five minutes.
    start = open_model(population) if population else None
    if wearer is not None:
        check_writable(store.folder / "wearer")
        destination = WearerDestination(
            store, known or wearer, chosen, trials, whole=whole, recipe=recipe, population=start
        )
    elif output:
        check_writable(output)
        folder = next_free_path(output.with_name(f"{output.stem.replace('.', '-')}-trials"))
        destination = Destination(folder, output, recipe, start)
    else:
        raise OptionError("the model has nowhere to go. Give --wearer NAME to keep it by name, or -o MODEL.onnx.")
    if lsl_scope or lsl_peer:
        configure_lsl(lsl_scope, lsl_peer)
    _, address = split_name(source)
    headset = make_source(address, SourceOptions(SignalOverrides(rate, unit, board, channels), speed, loop))
    if output:
        check_model_output(output)
    state = calibrate_in_terminal(headset, chosen[0], design, destination, fit_calibration)
    if state["result"] is None:
        raise Exit(INTERRUPTED_STATUS)
    if output and wearer is not None:
        write_atomically(output, Path(state["result"]["model"]).read_bytes())
    print_result(state, output)
