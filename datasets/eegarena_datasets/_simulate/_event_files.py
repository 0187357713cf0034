"""Write GDF and Neuroscan CNT files, which no library does. Both end in a table of numbered events."""

import struct
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from eegarena_datasets._simulate._plan import Samples, Sampling

GDF_MICROVOLTS = 1600

_INT16, _INT16_TYPE = 32767, 3
_CNT_HEADER, _CNT_CHANNEL = 900, 75
_CNT_STEPS_PER_MICROVOLT = 32


def write_gdf(file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    """Write GDF 1.25 with 16-bit samples, in records of one sample, so that any length fits."""
    count, rate = len(sampling.ch_names), round(sampling.sfreq)
    identity = b"GDF 1.25" + b"X X".ljust(80) + b"simulated".ljust(80) + b"2000010100000000"
    file.write(identity + struct.pack("<q44xq3I", 256 * (count + 1), sampling.samples, 1, rate, count))
    file.write(b"".join(name.encode("ascii").ljust(16) for name in sampling.ch_names))
    ranges = [struct.pack("<d", sign * GDF_MICROVOLTS) for sign in (-1, 1)]
    ranges += [struct.pack("<q", sign * _INT16) for sign in (-1, 1)]
    layout = [struct.pack("<i", number) for number in (1, _INT16_TYPE)]
    for field in (b" " * 80, b"uV".ljust(8), *ranges, b" " * 80, *layout, bytes(32)):
        file.write(field * count)
    for block in blocks:
        file.write(np.rint((block / GDF_MICROVOLTS).clip(-1, 1) * _INT16).astype("<i2").tobytes())
    marks = sampling.marks
    file.write(b"\1" + rate.to_bytes(3, "little") + struct.pack("<I", len(marks)))
    file.write(np.array([round(mark.onset * rate) + 1 for mark in marks], "<u4").tobytes())
    file.write(np.array([int(mark.text) for mark in marks], "<u2").tobytes())


def write_cnt(file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    """Write 32-bit samples, with the fields of the header that readers need."""
    count, rate = len(sampling.ch_names), round(sampling.sfreq)
    first = _CNT_HEADER + _CNT_CHANNEL * count
    header = bytearray(first)
    header[:11] = b"Version 3.0"
    struct.pack_into("<10s12s", header, 225, b"01/01/00", b"00:00:00")
    struct.pack_into("<H4xH", header, 370, count, rate)
    struct.pack_into("<i", header, 864, sampling.samples)
    struct.pack_into("<i", header, 886, first + 4 * count * sampling.samples)
    for index, name in enumerate(sampling.ch_names):
        at = _CNT_HEADER + _CNT_CHANNEL * index
        # Its place on the screen, in a grid; then a sensitivity and a calibration, over 204.8 in µV a step.
        struct.pack_into("<10s9x2f", header, at, name.encode("ascii"), index % 8 + 1, index // 8 + 1)
        struct.pack_into("<f8xf", header, at + 59, 204.8, 1 / _CNT_STEPS_PER_MICROVOLT)
    file.write(header)
    for block in blocks:
        file.write(np.rint(block * _CNT_STEPS_PER_MICROVOLT).astype("<i4").tobytes())
    events = b"".join(
        struct.pack("<H2xi11x", int(mark.text), first + 4 * count * (round(mark.onset * rate) + 1))
        for mark in sampling.marks
    )
    file.write(struct.pack("<B2i", 2, len(events), 0) + events)
