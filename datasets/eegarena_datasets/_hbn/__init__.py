"""Healthy Brain Network EEG (Shirazi et al. 2024), in BIDS."""

from eegarena_datasets._dataset import Dataset
from eegarena_datasets._hbn._counts import count
from eegarena_datasets._hbn._eeg2025 import EXTERNALIZING, RESPONSE_TIME
from eegarena_datasets._hbn._tasks import BEHAVIOUR, FACTORS, write_tasks

HBN = Dataset("hbn", (BEHAVIOUR, FACTORS, RESPONSE_TIME, EXTERNALIZING), count, write_tasks)
