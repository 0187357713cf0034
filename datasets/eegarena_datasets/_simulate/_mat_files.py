"""Write MATLAB files whose bytes depend on their variables alone."""

import io
from collections.abc import Mapping

from scipy.io import savemat

# In place of SciPy's text, which has the time of day.
_TITLE = b"MATLAB 5.0 MAT-file, simulated by EEG Arena".ljust(116)


def mat_file(variables: Mapping[str, object]) -> bytes:
    file = io.BytesIO()
    savemat(file, variables)
    file.seek(0)
    file.write(_TITLE)
    return file.getvalue()
