"""Writes small recordings in each format, from the formats' specifications."""

import struct
from xml.sax.saxutils import escape

import edfio
import numpy as np

from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.recordings.recording import Recording

CHANNELS = ("Fp1", "Fp2", "O1", "O2")


def noise(samples=512, channels=4, seed=0):
    """Values of EEG's size, in quarters of a microvolt, which survive two decimals and float32 beside an offset."""
    return (np.random.default_rng(seed).normal(0, 30, (samples, channels)) * 4).round() / 4


def array_recording(path, format, info, samples):
    return Recording(path, format, info, len(samples), lambda start, stop: samples[start:stop].astype(np.float64))


def everything(recording):
    return recording.read(0, recording.length)


def table_text(columns, delimiter=","):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def eeg_columns(samples):
    return dict(zip(CHANNELS, samples.T.tolist(), strict=False))


def write_edf(path, samples, channels=MONTAGES["insight"], rate_hz=128, annotations=(), unit="uV"):
    """`samples` is an array with a column for each of `channels`, or a dictionary of columns by label."""
    columns = samples if isinstance(samples, dict) else dict(zip(channels, samples.T, strict=True))
    is_bdf = path.suffix == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(np.asarray(values, float), rate_hz, label=label, physical_dimension=unit)
        for label, values in columns.items()
    ]
    file(signals, annotations=[edfio.EdfAnnotation(*note) for note in annotations] or None).write(path)
    return path


def write_brainvision(path, samples, markers=(), unit="µV", points=True):
    path.with_suffix(".eeg").write_bytes(samples.astype("<f4").tobytes())
    notes = "".join(f"Mk{number}={marker},1,0\n" for number, marker in enumerate(markers, 1))
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n"
        f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n[Marker Infos]\n{notes}"
    )
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n"
        f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\nSamplingInterval=4000\n"
        + (f"DataPoints={len(samples)}\n" if points else "")
        + "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{number}={name},,1,{unit}\n" for number, name in enumerate(CHANNELS, 1)),
        encoding="utf-8",
    )
    return path


def write_cnt(path, counts, promised):
    """A Neuroscan file at 250 Hz and a microvolt a count, in the type of `counts`."""
    head = bytearray(900 + 75 * len(CHANNELS))
    head[:11] = b"Version 3.0"
    struct.pack_into("<H4xH", head, 370, len(CHANNELS), 250)
    struct.pack_into("<i", head, 864, promised)
    struct.pack_into("<ifi", head, 886, len(head) + counts.nbytes, 0, 1)
    for index, name in enumerate(CHANNELS):
        struct.pack_into("<10s9xff", head, 900 + 75 * index, name.encode(), index + 1, index**2)
        struct.pack_into("<f8xf", head, 900 + 75 * index + 59, 204.8, 1)
    path.write_bytes(head + counts.tobytes() + struct.pack("<Bll", 2, 0, 0))
    return path


class Xdf:
    """Builds an XDF file chunk by chunk."""

    def __init__(self):
        self.chunks = [b"XDF:"]
        self._types = []
        self._chunk(1, b"<info><version>1.0</version></info>")

    def stream(self, kind, labels, rate_hz=0, format="double64", name=None, extra="", unit="microvolts", source_id=""):
        channels = "".join(f"<channel><label>{escape(label)}</label><unit>{unit}</unit></channel>" for label in labels)
        self._types.append({"double64": "<f8", "float32": "<f4", "int16": "<i2", "string": None}[format])
        header = (
            f"<?xml version='1.0'?><info><name>{name or kind}</name><type>{kind}</type>"
            f"<source_id>{source_id}</source_id>"
            f"<channel_count>{len(labels)}</channel_count><nominal_srate>{rate_hz}</nominal_srate>"
            f"<channel_format>{format}</channel_format><desc><channels>{channels}</channels>{extra}</desc></info>"
        )
        self._chunk(2, struct.pack("<I", len(self._types)) + header.encode())
        return len(self._types)

    def samples(self, stream, stamps, rows):
        """A stamp of None is left out, as recorders do where it follows from the rate."""
        parts = [struct.pack("<IBI", stream, 4, len(rows))]
        for stamp, row in zip(stamps, rows, strict=True):
            parts.append(b"\0" if stamp is None else struct.pack("<Bd", 8, stamp))
            if dtype := self._types[stream - 1]:
                parts.append(np.asarray(row, dtype).tobytes())
            else:
                parts.append(struct.pack("<BB", 1, len(row.encode())) + row.encode())
        self._chunk(3, b"".join(parts))

    def offset(self, stream, when, value):
        self._chunk(4, struct.pack("<Idd", stream, when, value))

    def close(self, path):
        for stream in range(1, len(self._types) + 1):
            self._chunk(6, struct.pack("<I", stream) + b"<info><sample_count>0</sample_count></info>")
        path.write_bytes(b"".join(self.chunks))
        return path

    def _chunk(self, tag, content):
        self.chunks.append(struct.pack("<BIH", 4, len(content) + 2, tag) + content)
