import numpy as np
import pytest

from qbi_core.errors import WaferError
from tests.formats.writers import dies_of, disc, g85, read, row_map, rows, sinf

DIES = disc(20)


def test_sinf_declares_its_pass_bins_and_its_skipped_dies():
    dies = DIES.copy()
    dies[5, 5:9] = -1
    reading = read(sinf(dies, "=1+1", ("___", "000", "001", "@@@"), passing="000 002"))
    (wafer,) = reading.wafers
    assert (wafer.name, wafer.lot, wafer.dies.tolist()) == ("=1+1", "L9", dies.tolist())
    assert [(b.code, b.source) for b in reading.bins if b.meaning == "pass"] == [("0", "file")]


@pytest.mark.parametrize("write", [sinf, row_map])
def test_files_joined_end_to_end_give_each_wafer(write):
    wafers = read(write(DIES) + write(disc(16)).replace("07", "08")).wafers
    assert [(wafer.name, len(wafer.dies)) for wafer in wafers] == [("07", 20), ("08", 16)]


@pytest.mark.parametrize("write", [sinf, row_map])
def test_a_cut_off_map_is_completed_with_missing_dies(write):
    text = write(disc(40))
    reading = read(text[: len(text) * 6 // 10])
    assert reading.warnings
    assert abs(len(reading.wafers[0].dies) - 40) <= 2 and reading.wafers[0].missing > 400


@pytest.mark.parametrize("write", [sinf, row_map])
def test_a_short_row_in_the_middle_is_refused(write):
    lines = write(DIES).splitlines()
    lines[-5] = lines[-5][:-3]
    with pytest.raises(WaferError, match=f"line {len(lines) - 4}"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("header", "codes"),
    [
        ("Pass bins: A\n", ".A1"),
        ("Legend: 0 = good, 1 = bad\n", ".01"),
        ('BIN1 = "g" 0 "Pass"\n', "_g1"),
        (f"TOTAL_PASS={(DIES == 1).sum()}\n", ".0X"),
        ("WAFERMAP\n--------------------\n", ".PF"),
        ("", " .X"),
        ("", "012"),
        ("COLCNT 20\nPASBIN 01\nSKIPDI 00,XX\n", ("00", "01", "0B")),
        ("", ("FF", "01", "07")),
    ],
)
def test_the_pass_bin_comes_from_the_header_or_a_default(header, codes):
    assert dies_of(row_map(DIES, header, codes)) == DIES.tolist()


@pytest.mark.parametrize("label", ["{:03} ", "{:>3}|", "MAP{:03} ", "Row {:02}: "])
def test_row_numbers_and_rulers_are_not_dies(label):
    ruler = "    00000000011111111112\n    12345678901234567890\n"
    body = "".join(label.format(index + 1) + row + "\n" for index, row in enumerate(rows(DIES, " 15")))
    assert dies_of(f"[SOFT BIN MAP]\n{ruler}{body}[EOF]\n") == DIES.tolist()


def test_marks_at_the_rim_are_no_dies_and_marks_inside_are_missing():
    marked = np.pad(DIES, 1)
    marked[0, 8:14], marked[9, 9] = 3, 4
    expected = DIES.copy()
    expected[8, 8] = -1
    assert dies_of(row_map(marked, "", ".15#?")) == expected.tolist()


def test_the_headers_total_tells_whether_a_letter_is_a_result():
    tested = np.count_nonzero(DIES)
    assert dies_of(row_map(DIES, f"Total Tested: {tested}\n", ".1S")) == DIES.tolist()
    assert read(row_map(DIES, f"Total Tested: {(DIES == 1).sum()}\n", ".1Z")).wafers[0].failed == 0


def test_a_map_without_the_default_pass_bin_says_so():
    assert "no die passes" in read(row_map(DIES, "", ".34")).warnings[0]


def test_xml_names_stay_text_and_its_declared_encoding_counts():
    text = g85(DIES, "&lt;b&gt;晶圓").replace('"1.0"', '"1.0" encoding="Big5"')
    assert read(text.encode("big5")).wafers[0].name == "<b>晶圓"


def test_xml_entities_are_not_expanded():
    text = g85(DIES, "&name;").replace("<Maps>", '<!DOCTYPE Maps [<!ENTITY name "expanded">]><Maps>')
    with pytest.raises(WaferError, match="entities"):
        read(text)
