import pytest

from eegarena._text import FileError, decode, read_text

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_unicode_reads_with_or_without_a_mark(encoding, mark):
    text = "id,name\n1,Zoë 脑电一 🧠\n"
    assert decode((mark + text).encode(encoding), "f") == text


@pytest.mark.parametrize("text", ["Müller, Zoë", "l’équipe – “Größe” 10 µV", "João, ação, ¿qué?"])
def test_western_text_reads_from_windows_1252(text):
    assert decode(text.encode("cp1252"), "f") == text


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Łódź", "cp1250"), ("Иванов", "cp1251"), ("Müller", "mac-roman"), ("José", "cp850"), ("脑电图", "gbk")],
)
def test_another_code_page_is_refused_with_its_line(word, encoding):
    with pytest.raises(FileError, match=r"f, line 2: .* code page .* UTF-8"):
        decode(f"name\n{word}\n".encode(encoding), "f")


def test_one_stray_byte_does_not_turn_utf8_into_mojibake():
    with pytest.raises(FileError, match="line 2"):
        decode("é\n".encode() + b"caf\xe9", "f")


def test_line_ends_become_newlines():
    assert decode(b"a\r\nb\rc\n\x1a", "f") == "a\nb\nc\n"


def test_a_markdown_fence_goes_and_line_numbers_stay():
    assert decode(b"```csv\na\n```\n", "f") == "\na\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04..", "Excel"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\0" * 64, "not text"),
        (b"\xff\xfea", "UTF-16"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(FileError, match=cause):
        decode(data, "f")


def test_a_huge_file_is_refused_without_being_loaded(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(1 << 36)
    with pytest.raises(FileError, match="over the limit of 1 MiB"):
        read_text(tmp_path / "huge", max_bytes=1 << 20)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileError, match="absent cannot be read"):
        read_text(tmp_path / "absent", max_bytes=10)
