"""Plays a tone at the start and the end of a calibration trial, for a wearer whose eyes may be shut."""

import shutil
import subprocess
import sys
import tempfile
import threading
import wave
from contextlib import suppress
from pathlib import Path

import numpy as np

_RATE_HZ = 22050
_NOTE_S = 0.15
_PLAYERS = ("afplay", "paplay", "pw-play", "aplay")


def chime(*, rising: bool) -> None:
    """Play two notes in the background: rising at the start of a trial, falling at its end.

    Without an audio player or a terminal, the bell character is written instead.
    """
    if sys.stderr.isatty():
        threading.Thread(target=_play_notes, args=(rising,), daemon=True).start()
    else:
        _ring_bell(rising)


def _ring_bell(rising: bool) -> None:
    """Ring the terminal's bell once at the start of a trial, or twice at its end."""
    print("\a" * (1 if rising else 2), end="", file=sys.stderr, flush=True)


def _play_notes(rising: bool) -> None:
    """Play the two notes, or ring the bell if that fails."""
    time_s = np.arange(round(_NOTE_S * _RATE_HZ)) / _RATE_HZ
    notes = [np.sin(2 * np.pi * pitch_hz * time_s) * np.hanning(len(time_s)) for pitch_hz in (523, 784)]
    with suppress(OSError, RuntimeError, subprocess.SubprocessError), tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "chime.wav"))
        with wave.open(path, "wb") as file:
            file.setparams((1, 2, _RATE_HZ, 0, "NONE", ""))
            file.writeframes((np.concatenate(notes if rising else notes[::-1]) * 12000).astype("<i2").tobytes())
        _play_file(path)
        return
    _ring_bell(rising)


def _play_file(path: str) -> None:
    """Play a WAV file to its end, with Windows' own function or the first player that is installed."""
    if sys.platform == "win32":
        import winsound

        winsound.PlaySound(path, winsound.SND_FILENAME | winsound.SND_NODEFAULT)
    else:
        player = next(filter(shutil.which, _PLAYERS), _PLAYERS[0])
        subprocess.run([player, path], capture_output=True, timeout=3, check=True)
