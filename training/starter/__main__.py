"""Rebuilds the starter models, and prints a Markdown table of their scores."""

import argparse
from pathlib import Path

from ...models.starter import STARTER_FOLDER
from ...streaming.errors import EmostreamError
from ...streaming.files.writing import write_atomically
from .build import LABS, STARTER_MONTAGES, build_starter


def main() -> None:
    """Build each montage's model from the folder that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m emostream.training.starter", description=__doc__)
    parser.add_argument("data", type=Path, help=f"a folder with {' and '.join(LABS)}, each with a manifest.csv")
    parser.add_argument("-o", "--output", type=Path, default=STARTER_FOLDER, help="by default, into the package")
    arguments = parser.parse_args()
    print("| Montage | Score | p | Each way |\n|---|---|---|---|")
    for name, channels in STARTER_MONTAGES.items():
        try:
            card, content = build_starter(arguments.data, channels)
            write_atomically(arguments.output / f"{name}.onnx", content)
        except EmostreamError as error:
            parser.error(str(error))
        assert card.score is not None
        print(f"| `{name}` | {card.score['accuracy']:.1%} | {card.score['p_value']:.2g} | {card.note} |", flush=True)


if __name__ == "__main__":
    main()
