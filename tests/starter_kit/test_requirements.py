import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena import RunFailure
from eegarena._requirements import read_requirements

TEXT = "# Modèle\nLight_GBM == 4.5.0  # trees\n\nmne[hdf5] \\\n  >=1.8 ; python_version >= '3.10'\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac-roman"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_names_versions_extras_and_markers_are_read_however_they_were_saved(encoding, ending):
    found = read_requirements([TEXT.replace("\n", ending).encode(encoding)])
    assert list(map(str, found)) == ["light-gbm==4.5.0", 'mne[hdf5]>=1.8; python_version >= "3.10"']


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("--extra-index-url https://example.org", "has an option"),
        ("-e .", "has an option"),
        ("-r more.txt", "Copy that file's lines"),
        ("mne==1.8 \\\n --hash=sha256:00", "without hashes"),
        ("mne @ https://example.org/mne.whl", "has a URL"),
        ("mne@file:mne", "has a URL"),
        ("git+https://example.org/mne", "has a URL"),
        ("./mine", "is a path"),
        ("mine-1.0-py3-none-any.whl", "is a path"),
        ("numpy=1.26=py311", "Write numpy==1.26"),
        ("numpy   1.26", "Write numpy==1.26"),
        ("mne; " + "(" * 490, "not a requirement"),
        ("m" * 501, "over 500 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused_with_its_line_and_mend(line, mend):
    with pytest.raises(RunFailure, match=f"requirements.txt, line 3: .*{mend}"):
        read_requirements([f"scipy\n\n{line}\n".encode()])


@pytest.mark.parametrize(
    ("content", "limit"), [(b"a\n" * 501, "500 packages"), (b"#" * 70_000, "64 KiB")], ids=["lines", "bytes"]
)
def test_the_file_is_bounded(content, limit):
    with pytest.raises(RunFailure, match=limit):
        read_requirements([content])


@given(st.lists(st.sampled_from([*"a1.@;[]()=<~ \n\\#'-/:", "file:", "os_name", "extra", "'x'", " in "])))
def test_no_text_crashes_the_reader_or_yields_a_url(pieces):
    try:
        found = read_requirements(["".join(pieces).encode()])
    except RunFailure:
        found = []
    assert not any(requirement.url for requirement in found)
