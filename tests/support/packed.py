"""A baseline's unpacked zip, and a task for it."""

import zipfile

import numpy as np

from eegarena import Task
from eegarena_baselines.catalogue import pack


def packed_task(name, folder, channels, *, sfreq=200.0, n_times=200, classes=("a", "b"), **options):
    pack(name, folder / "entry.zip", options=options)
    with zipfile.ZipFile(folder / "entry.zip") as archive:
        archive.extractall(folder)
    return task_at(folder, channels, sfreq, n_times, classes)


def task_at(folder, channels, sfreq, n_times, classes):
    positions = np.random.default_rng(0).uniform(-0.08, 0.08, (len(channels), 3))
    outputs = {"probabilities": (len(classes),)}
    about = {
        "ch_names": list(channels),
        "ch_positions": positions,
        "classes": list(classes),
        "folder": folder,
    }
    return Task(name="own", sfreq=sfreq, n_times=n_times, outputs=outputs, device="cpu", **about)
