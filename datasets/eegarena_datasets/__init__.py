"""Recordings in, releases out."""

from eegarena_datasets._errors import DataError
from eegarena_datasets._prepare import inspect, prepare
from eegarena_datasets._simulate import Simulation, SimulationError, simulate

__all__ = ["DataError", "Simulation", "SimulationError", "inspect", "prepare", "simulate"]
