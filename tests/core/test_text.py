import pytest

from feederlab.core.errors import InputError
from feederlab.core.text import decoded

ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_with_one_letter_beyond_ascii_reads_as_it_was_written(encoding):
    forms = "name\nM{}ller", "name,kwh\nStra{}e 1,3500\n", 'a = "{}"', "1,2\n" * 3000 + "B{}r\n"
    for text in (form.format(letter) for form in forms for letter in "äöüÄÖÜßéñø°²€"):
        assert decoded(text.encode(encoding), "file") == text


def test_bytes_that_are_no_text_are_refused():
    with pytest.raises(InputError, match=r"(?s)homes\.csv.*Save it as UTF-8"):
        decoded(b"name\nM\x81ller", "homes.csv")
