import subprocess
import sys

from asrkit.io.journal import Journal

RECORDS = {bytes([n]) * 16: content for n, content in enumerate([b"one", b"", b"three\n" * 3])}


def stored(path, title="title"):
    journal = Journal(path, title)
    found = {key: journal[key] for key in RECORDS if key in journal}
    journal.close()
    return found


def add(path, records):
    journal = Journal(path, "title")
    journal.add(records)
    journal.close()


def test_a_truncated_or_corrupt_journal_keeps_a_valid_prefix_and_accepts_more(tmp_path):
    path = tmp_path / "journal"
    add(path, RECORDS)
    original, counts = path.read_bytes(), set()
    assert stored(path) == RECORDS
    assert stored(path, "other") == {}
    for offset in range(len(original)):
        for content in (
            original[:offset],
            original[:offset] + bytes([original[offset] ^ 0x80]) + original[offset + 1 :],
        ):
            path.write_bytes(content)
            found = stored(path)
            assert list(found.items()) == list(RECORDS.items())[: len(found)]
            counts.add(len(found))
            add(path, dict(list(RECORDS.items())[len(found) :]))
            assert path.read_bytes() == original
    assert counts == {0, 1, 2}


def test_a_second_process_leaves_the_file_alone(tmp_path):
    journal = Journal(tmp_path / "journal", "title")
    journal.add(RECORDS)
    script = (
        "import pathlib; from asrkit.io.journal import Journal; "
        f"other = Journal(pathlib.Path({str(journal.path)!r}), 'other'); other.add({{bytes(16): b''}}); "
        "print(other.close())"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False"]
    assert journal.close()
    assert stored(journal.path) == RECORDS
