import gzip
import os

import pytest

from psym.errors import ArgumentError, ParseError
from psym.text import read_text, write_atomically

GREEK = "size\nρ = 0.8\n"
WESTERN = "Takács, durée\n1.5\n"
RUSSIAN = "период занятости\n1.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file").write_bytes(data)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((GREEK, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        (GREEK, "utf-16-le"),
        (GREEK, "utf-16-be"),
        (WESTERN, "cp1252"),
        (RUSSIAN, "cp1251"),
        ("\\usepackage[koi8-r]{inputenc}\n" + RUSSIAN, "koi8-r"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(saved, text, encoding, pack, line_end):
    assert read_text(saved(pack(text.replace("\n", line_end).encode(encoding)))) == text


def test_a_given_encoding_is_used(saved):
    assert read_text(saved(GREEK.encode("cp1253")), encoding="cp1253") == GREEK
    with pytest.raises(ArgumentError, match="not an encoding"):
        read_text(saved(b"1"), encoding="greek-ish")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"%PDF-1.5 ...", "a PDF file"),
        (b"PK\x03\x04...", "zip archive"),
        (bytes(range(256)), "binary data"),
        (gzip.compress(b"1\n" * 99)[:-9], "damaged gzip"),
        (gzip.compress(b"1\n" * 10**5), "limit of 1,000 bytes"),
        (b"1\n" * 501, "limit of 1,000 bytes"),
        ("ab".encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=range(7),
)
def test_what_is_not_text_is_refused_with_the_cause(saved, data, message):
    with pytest.raises(ParseError, match=message):
        read_text(saved(data), max_bytes=1000)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(ParseError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(ParseError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(ArgumentError, match="no folder"):
        write_atomically(tmp_path / "absent" / "file", "")
    with pytest.raises(ArgumentError, match="is a folder"):
        write_atomically(tmp_path, "")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    file = saved(b"old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(ArgumentError, match="no space left"):
        write_atomically(file, "new")
    assert file.read_bytes() == b"old"
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and modes")
def test_writing_keeps_links_and_permissions(saved):
    file = saved(b"old")
    file.chmod(0o640)
    link = file.with_name("link")
    link.symlink_to(file)
    write_atomically(link, GREEK)
    assert link.is_symlink()
    assert file.read_bytes() == GREEK.encode()
    assert file.stat().st_mode & 0o777 == 0o640
