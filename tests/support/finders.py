"""Run a data set's finder as `inspect` and `prepare` do."""

import mne

from eegarena_datasets._tasks import Files


def found_by(find, root, **files):
    with mne.use_log_level("error"):
        return find(Files(root, **files))


def opened(recording):
    """Give a recording's source and its labels."""
    with mne.use_log_level("error"):
        source = recording.open()
        return source, list(recording.labels(source) if callable(recording.labels) else recording.labels)


def reasons(found):
    return {problem.recording or problem.subject: problem.reason for problem in found.problems}
