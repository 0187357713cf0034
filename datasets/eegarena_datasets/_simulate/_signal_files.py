"""Write EEGLAB and BDF files a block at a time, and EDF files whole.

eeglabio and edfio want the whole recording in memory, and HBN has recordings of an hour: 1 GB in float32.
"""

import struct
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import edfio
import numpy as np

from eegarena_datasets._simulate._event_files import write_cnt, write_gdf
from eegarena_datasets._simulate._mat_files import mat_file
from eegarena_datasets._simulate._plan import Samples, Sampling, Writer, joined

# A variable of a MAT 5 file holds under 2 GiB.
MAX_VALUES = 500_000_000

_MI_INT8, _MI_INT32, _MI_UINT32, _MI_SINGLE, _MI_MATRIX, _MX_SINGLE = 1, 5, 6, 7, 14, 7
_BDF_STEPS_PER_MICROVOLT = 32
_BDF_MICROVOLTS = 262_000


def write_set(file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    """Write one .set file with the signal inside it, as HBN distributes them."""
    channels = len(sampling.ch_names)
    header = {
        "setname": "simulated",
        "nbchan": float(channels),
        "pnts": float(sampling.samples),
        "trials": 1.0,
        "srate": float(sampling.sfreq),
        "xmin": 0.0,
        "xmax": (sampling.samples - 1) / sampling.sfreq,
        "chanlocs": np.array([(name,) for name in sampling.ch_names], dtype=[("labels", object)]),
        **{name: np.empty((0, 0)) for name in ("event", "icawinv", "icasphere", "icaweights")},
    }
    file.write(mat_file(header))

    size = 4 * channels * sampling.samples
    padding = -size % 8
    matrix = (
        struct.pack("=4I", _MI_UINT32, 8, _MX_SINGLE, 0)
        + struct.pack("=4I", _MI_INT32, 8, channels, sampling.samples)
        + struct.pack("=2I8s", _MI_INT8, 4, b"data")
        + struct.pack("=2I", _MI_SINGLE, size)
    )
    file.write(struct.pack("=2I", _MI_MATRIX, len(matrix) + size + padding) + matrix)
    for block in blocks:
        file.write(np.ascontiguousarray(block).data)
    file.write(bytes(padding))


def write_bdf(file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    """Write 24-bit BDF. The range is symmetric, so that a flat channel reads back as zero."""
    channels, rate = len(sampling.ch_names), round(sampling.sfreq)
    steps = _BDF_MICROVOLTS * _BDF_STEPS_PER_MICROVOLT
    fields: list[tuple[object, int]] = [
        ("X X X X", 80),
        ("Startdate X X X simulated", 80),
        ("01.01.85", 8),
        ("00.00.00", 8),
        (256 * (channels + 1), 8),
        ("24BIT", 44),
        (sampling.samples // rate, 8),
        (1, 8),
        (channels, 4),
        *((name, 16) for name in sampling.ch_names),
    ]
    ranges = [(limit, 8) for limit in (-_BDF_MICROVOLTS, _BDF_MICROVOLTS, -steps, steps)]
    for field in (("", 80), ("uV", 8), *ranges, ("HP:0.5Hz LP:50Hz", 80), (rate, 8), ("", 32)):
        fields += [field] * channels
    file.write(b"\xffBIOSEMI" + "".join(str(value).ljust(width) for value, width in fields).encode("ascii"))

    for block in blocks:
        records = np.rint(block * _BDF_STEPS_PER_MICROVOLT).reshape(-1, rate, channels).transpose(0, 2, 1)
        wide = records.astype("<i4", order="C").view(np.uint8).reshape(-1, 4)
        packed = np.empty((len(wide), 3), np.uint8)
        for byte in range(3):
            packed[:, byte] = wide[:, byte]
        file.write(packed.data)


def write_edf(file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    """Write EDF, or EDF+ where there are marks."""
    signal = joined(sampling, blocks).astype(float).T
    channels = [
        edfio.EdfSignal(row, sampling.sfreq, label=name, physical_dimension="uV")
        for name, row in zip(sampling.ch_names, signal, strict=True)
    ]
    marks = [edfio.EdfAnnotation(*mark) for mark in sampling.marks]
    file.write(edfio.Edf(channels, annotations=marks or None).to_bytes())


class FileFormat(NamedTuple):
    write: Writer
    bytes_per_value: int


FILE_FORMATS = {
    "set": FileFormat(write_set, 4),
    "bdf": FileFormat(write_bdf, 3),
    "edf": FileFormat(write_edf, 2),
    "gdf": FileFormat(write_gdf, 2),
    "cnt": FileFormat(write_cnt, 4),
}
