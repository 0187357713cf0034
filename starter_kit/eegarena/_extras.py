"""How to add an optional part to this install."""

import sys


def how_to_install(extras: str) -> str:
    """This Python's pip finds EEG Arena installed, from whatever source, and fetches only the rest."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'Run: {python} -m pip install "eegarena[{extras}]"'
