"""Writes small recordings in the vendors' formats, at 250 Hz unless the format has a rate of its own.

Each function takes a path and `counts`, which are ``(samples, channels)`` integers. A count is half a microvolt,
where the format lets the writer choose. MFF, ANT and MATLAB 7.3 are written by their libraries, and the rest by hand.
"""

import struct
from datetime import UTC, datetime, timedelta

import hdf5storage
import mffpy
import numpy as np
from antio.libeep import pyeep
from mffpy.bin_writer import BinWriter

from .file_formats import CHANNELS, write_brainvision


def write_bci2000(
    path, counts, kind="int16", gain="0.5muV", rate="250Hz", names="4 Fp1 Fp2 O1 O2", state="StimulusCode"
):
    """Code 300 lasts from 1 to 1.5 s. It starts within a byte, between states whose bits are all set."""
    text = (
        f"[ State Vector Definition ] \r\nRunning 3 0 0 0\r\n{state} 16 0 0 3\r\nFeedback 5 0 2 3\r\n"
        "[ Parameter Definition ] \r\n"
        f"Source:Signal%20Properties:DataIOFilter int SamplingRate= {rate} 256Hz 1 % // sample rate\r\n"
        f"Source:Signal%20Properties:DataIOFilter list ChannelNames= {names} // list of channel names\r\n"
        "Source:Signal%20Properties:DataIOFilter floatlist SourceChOffset= 4 0 10 -20 30 0 % % // in A/D units\r\n"
        f"Source:Signal%20Properties:DataIOFilter floatlist SourceChGain= 4 {f'{gain} ' * 4}0.003 % % // gain\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= 4 StatevectorLen= 3 DataFormat= " + kind + "\r\n"
    codes = np.where((np.arange(len(counts)) >= 250) & (np.arange(len(counts)) < 375), 300, 0)
    states = (codes << 3 | 0xF80007).astype("<u4")[:, None].view("u1")[:, :3]
    signal = np.add(counts, (0, 10, -20, 30)).astype(kind).view("u1")
    header = first.format(len(first.format(0)) + len(text)) + text
    path.write_bytes(header.encode() + np.hstack((signal, states)).tobytes())
    return path


def write_gdf(path, counts, version=2.51, unit=b"", code=4275, events=((251, 769, 125),), event_hz=250, fifth="ECG"):
    """An event is its position from 1, its code and its length. The fifth channel is of floats, at twice the rate.

    From version 2.1, a third header calls code 1 "calm".
    """
    is_old, extra = version < 1.9, b"\1\7\0\0\0calm".ljust(256, b"\0") * (version >= 2.1)
    head = bytearray(f"GDF {version:.2f}".encode().ljust(256, b"\0"))
    struct.pack_into("<q", head, 184, 1536 if is_old else 6 + len(extra) // 256)
    record_s = struct.pack("<d", 0.2) if version >= 2.21 else struct.pack("<II", 1, 5)
    struct.pack_into("<q8sI", head, 236, len(counts) // 50, record_s, 5)
    head += b"".join(name.encode().ljust(16) for name in (*CHANNELS, fifth)) + bytes(400)
    head += unit.ljust(8) * 5 if is_old else unit.ljust(6) * 5 + struct.pack("<H", code) * 5
    head += np.repeat([-400.0, 600.0], 5).tobytes()
    head += np.repeat([-800, 1200], 5).astype("<i8" if is_old else "<f8").tobytes()
    head += bytes(400) + struct.pack("<10I", *[50] * 4, 100, *[3] * 4, 16) + bytes(160) + extra
    records = b"".join(block.T.astype("<i2").tobytes() + bytes(400) for block in counts.reshape(-1, 50, 4))
    table = b""
    if count := len(events):
        starts, codes, lengths = zip(*events, strict=True)
        table = struct.pack("<II", 3, count) if is_old else struct.pack("<If", 3 | count << 8, event_hz)
        table += struct.pack(f"<{count}I{count}H{2 * count}x{count}I", *starts, *codes, *lengths)
    path.write_bytes(head + records + table)
    return path


def write_nedf(path, counts, accelerometer=3):
    """A count is 2.4 V / 6 / (2^23 - 1). Code 7 is at 1 s."""
    montage = "".join(f"<Channel{number}>{name}</Channel{number}>" for number, name in enumerate(CHANNELS, 1))
    content = (
        f"<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>{accelerometer}"
        "</NumberOfChannelsOfAccelerometer><EEGSettings><TotalNumberOfChannels>4</TotalNumberOfChannels>"
        f"<EEGSamplingRate>250</EEGSamplingRate><NumberOfRecordsOfEEG>{len(counts)}</NumberOfRecordsOfEEG>"
        f"<EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    ).encode()
    parts = [content.ljust(10240, b"\0")]
    for index, row in enumerate(counts.tolist()):
        parts += [b"\1\2" * accelerometer * (index % 5 == 0), *(value.to_bytes(3, signed=True) for value in row)]
        parts.append((7 * (index == 250)).to_bytes(4))
    path.write_bytes(b"".join(parts))
    return path


def write_nihon_kohden(path, counts, blocks=1):
    """FP1, FP2, O1 and CZ, with a pause between blocks. A count is 3200 / 32768 uV. The log has "calm" at 1 s."""
    device = b"EEG-1100C V01.00"
    content = bytearray(device.ljust(0x17FE, b"\0"))
    struct.pack_into("<16sBI", content, 0x81, device, 1, 0x400)
    content[0x411] = blocks
    for index, part in enumerate(np.split(counts, blocks)):
        struct.pack_into("<I", content, 0x412 + 20 * index, len(content))
        content += struct.pack("<B25xHI6xB", 1, 0xC000 | 250, len(part) // 25, 4)
        content += b"".join(struct.pack("B9x", electrode) for electrode in (0, 1, 8, 17))
        content += np.pad(part + 0x8000, ((0, 0), (0, 1))).astype("<u2").tobytes()
    path.write_bytes(content)
    log = bytearray(device.ljust(0x400, b"\0"))
    struct.pack_into("<BI", log, 0x91, 1, 0x400)
    path.with_suffix(".LOG").write_bytes(log + struct.pack("<x16sxBx20s25s", device, 1, b"calm", b"000001"))
    return path


def write_persyst(path, counts, order=(0, 1, 2, 3), times="0=100.000\n", offset=0):
    """`order` is that of the lines which name the channels. "calm" lasts from 1 to 1.5 s."""
    path.with_suffix(".dat").write_bytes(bytes(offset) + counts.astype("<i2").tobytes())
    path.write_text(
        f"[FileInfo]\nFile={path.stem}.dat\nFileType=Interleaved\nSamplingRate=250\nHeaderLength={offset}\n"
        "Calibration=0.5\nWaveformCount=4\nDataType=0\n\n"
        "[Patient]\nSex=X\nHand=\nBirthDate=\nTestDate=2020.01.02\nTestTime=03:04:05\n\n[ChannelMap]\n"
        + "".join(f"{CHANNELS[index]}-Ref={index + 1}\n" for index in order)
        + f"\n[Comments]\n1.000,0.500,0,65536,calm\n\n[SampleTimes]\n{times}"
    )
    return path


def write_nicolet(path, counts):
    path.write_bytes(counts.astype("<i2").tobytes())
    path.with_suffix(".head").write_text(
        f"start_ts=2020-01-02 03:04:05.000\nnum_samples={len(counts)}\nsample_freq=250\nconversion_factor=0.5\n"
        f"num_channels=4\nelec_names=[{','.join(CHANNELS)}]\n"
    )
    return path


def write_egi(path, counts, integers=True):
    """The event "calm" lasts from 1 to 1.5 s."""
    events = np.zeros((len(counts), 2))
    events[250:375, 1] = 1
    scale = (12, 2048) if integers else (0, 0)
    head = struct.pack(">i6hi5hih", 2 if integers else 4, 2020, 1, 2, 3, 4, 5, 0, 250, 4, 1, *scale, len(counts), 2)
    rows = np.hstack((counts if integers else counts / 2, events)).astype(">i2" if integers else ">f4")
    path.write_bytes(head + b"restcalm" + rows.tobytes())
    return path


def write_mff(path, counts, pause_s=None):
    """33 channels, of which `counts` are the first. "calm" is at 1 s, and any pause is halfway."""
    start = datetime(2020, 1, 2, tzinfo=UTC)
    first, second = np.split(np.pad(counts / 2, ((0, 0), (0, 29))).T.astype(np.float32), 2, axis=1)
    signal, writer = BinWriter(250), mffpy.Writer(str(path))
    signal.add_block(first)
    signal.add_block(second, pause_s and round(pause_s * 1e6))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    events = [
        {"beginTime": start + timedelta(seconds=s), "duration": 0, "code": c} for s, c in ((0, "bgin"), (1, "calm"))
    ]
    writer.addxml("eventTrack", "Events_ECI.xml", name="ECI", trackType="STIM", events=events)
    writer.addbin(signal)
    writer.write()
    return path


def write_eximia(path, counts):
    """1,450 Hz and 60 electrodes, of which `counts` are the first. A count is 5000 / 65535 uV. Trig1 has one pulse."""
    rows = np.pad(counts, ((0, 0), (4, 56)))
    rows[:, 1] = np.arange(len(rows)) % 50
    rows[290:319, 1] = np.linspace(3000, 20000, 29)
    path.write_bytes(rows.astype("<i2").tobytes())
    return path


def write_curry(path, counts, unit="uV", order="SAMP", places=(1, 2, 3, 4), trials=1):
    """Version 7 for a .dat file, or else 8. Code 7 is at 1 s, in the event file and in the trigger channel."""

    def listed(name, rows):
        lines = "".join(f"{row}\n" for row in rows)
        return f"\n{name} START\n{name} END\n\n{name} START_LIST\t# Do not edit!\n{lines}{name} END_LIST\n"

    def section(name, **values):
        return f"{name} START\n" + "".join(f"   {key} = {value}\n" for key, value in values.items()) + f"{name} END\n"

    rows = np.column_stack((counts / 2, 7 * (np.arange(len(counts)) == 250)))
    path.write_bytes((rows if order == "SAMP" else rows.T).astype("<f4").tobytes())
    start = {f"Start{part}": 1 for part in ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")}
    shape = {"NumSamples": len(counts) // trials, "NumTrials": trials, "NumChannels": 5}
    layout = {"DataByteOrder": "INTEL", "DataSampOrder": order, "AmplifierInfo": "", "DataFormat": 6}
    header = section("DATA_PARAMETERS", **layout, **shape, **start, SampleTimeUsec=4000, SampleFreqHz=250)
    header += section("DEVICE_PARAMETERS", DataUnit=unit, NumChanThisGroup=4)
    header += section("DEVICE_PARAMETERS_OTHERS", DataUnit="uV", NumChanThisGroup=1)
    header += listed("CHAN_IN_FILE", places) + listed("CHAN_IN_FILE_OTHERS", [5])
    header += listed("IMPEDANCE_VALUES", ["-1 " * 5]) + listed("EPOCH_INFORMATION", [])
    labels = listed("LABELS", CHANNELS) + listed("LABELS_OTHERS", ["Trigger"])
    labels += listed("SENSORS", ["30 -90 40", "-30 -90 40", "30 90 40", "-30 90 40"])
    events = listed("NUMBER_LIST", ["250 0 7 -1 250 250 0 0 0 0 0"]) + listed("REMARK_LIST", [""])
    if path.suffix == ".dat":
        files = {".dap": header, ".rs3": labels, ".cef": events}
    else:
        files = {".cdt.dpa": header + labels, ".cdt.cef": events}
    for suffix, text in files.items():
        path.with_suffix(suffix).write_text(text)
    return path


def write_ant(path, counts):
    """Code 7 is at 1 s. The library writes no events, so their chunk is added."""
    channels = pyeep.create_channel_info()
    for name in CHANNELS:
        pyeep.add_channel(channels, name, "CPz", "uV")
    file = pyeep.write_cnt(str(path), 250, channels, 0)
    pyeep.add_samples(file, (counts / 2).ravel().tolist(), 4)
    pyeep.close(file)
    content = bytearray(path.read_bytes() + struct.pack("<4sIi8s", b"evt ", 12, 250, b"7"))
    struct.pack_into("<I", content, 4, len(content) - 8)
    path.write_bytes(content)
    return path


def write_ahdr(path, counts):
    """The data file has one channel more than the header lists. "Stimulus/S  1" is at 1 s."""
    return write_brainvision(path, np.pad(counts / 2, ((0, 0), (0, 1))), ["Stimulus,S  1,251"], points=False)


def write_mat73(path, variables):
    hdf5storage.savemat(path, variables, appendmat=False, store_python_metadata=False, truncate_existing=True)
    return path
