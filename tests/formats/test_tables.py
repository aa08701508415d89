import numpy as np
import pytest

from qbi_core.errors import WaferError
from tests.formats.writers import die_list, dies_of, disc, grid, places, read, rows, saved, workbook

DIES = disc(20)
TESTS = places(DIES)


def table(header, row):
    return header + "\n" + "".join(row(*test) + "\n" for test in TESTS)


@pytest.mark.parametrize("write", [grid, die_list])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "end"), [(",", "\r\n"), (";", "\r"), ("\t", "\n\n"), ("|", "\n"), ("  ", "\n")]
)
def test_any_encoding_separator_and_line_end(write, encoding, separator, end):
    text = f"Résumé of the sort\nWafer ID{separator}Wä7\n\n{write(DIES, separator)}\nEnd of report\n"
    (wafer,) = read(text.replace("\n", end).encode(encoding)).wafers
    assert (wafer.name, wafer.dies.tolist()) == ("Wä7", DIES.tolist())


@pytest.mark.parametrize(
    ("corner", "column", "row"), [("", "{}", "{}"), ("Y\\X", "X{}", "Row {}"), ("y", "{}", "-{}")]
)
def test_index_rows_and_columns_are_not_dies(corner, column, row):
    top = ",".join([corner, *map(column.format, range(20))])
    body = [f"{row.format(index)},{line}" for index, line in enumerate(grid(DIES).split())]
    assert dies_of("\n".join([top, *body])) == DIES.tolist()
    assert dies_of(top.partition(",")[2] + "\n" + grid(DIES)) == DIES.tolist()


@pytest.mark.parametrize(
    "codes",
    [
        ("0.0", "1.0", "2.0"),
        ("255", "1", "0"),
        ("-1", "0", "1"),
        ("-1", "1", "2"),
        ("NaN", "1", "0"),
        ("", "P", "F"),
        ("0", "1", "33"),
    ],
)
def test_the_outline_tells_which_code_is_no_die(codes):
    assert dies_of(grid(DIES, ",", codes)) == DIES.tolist()


def test_a_grid_of_ones_shaped_like_a_wafer_all_passes():
    reading = read(grid(np.pad(np.minimum(DIES, 1), 4)))
    assert (reading.wafers[0].passed, reading.wafers[0].failed) == (len(TESTS), 0)
    assert "all-pass" in reading.assumptions[0]
    assert read(grid(np.minimum(DIES, 1)), ones="fail").wafers[0].failed == len(TESTS)


@pytest.mark.parametrize(
    "failing", [DIES == 2, disc(40, fail_share=0.9) == 2, np.pad(disc(12) > 0, 20), np.pad(disc(4) > 0, 2)]
)
def test_other_grids_of_ones_are_the_papers(failing):
    reading = read(grid(failing.astype(int)))
    assert reading.wafers[0].failed == failing.sum()
    assert "paper" in reading.assumptions[0]


def test_grids_one_below_the_other_are_wafers_of_their_own():
    named = read(f"Lot,L9\nWafer,1\n{grid(DIES)}\nWafer,2\n{grid(disc(16))}").wafers
    assert [(w.name, w.lot, len(w.dies)) for w in named] == [("1", "L9", 20), ("2", "L9", 16)]
    assert [w.name for w in read(f"{grid(DIES)}\n{grid(DIES)}", "two.csv").wafers] == ["two #1", "two #2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("0,1,1,0\n1,1,2\n1,1,1,1\n0,1,1,0\n", "row 2 has 3 cells"),
        ("0 1 1 0\n1 2 1 1\n1 1 1 1\n0 1\n", "row 4 has 2 cells"),
        (grid(DIES).replace("2", "oops", 1), "'oops'"),
        ("0,0,0\n0,0,0\n0,0,0\n", "no dies"),
        ("0,-1,0\n-1,-1,-1\n0,-1,0\n", "Every die .* missing"),
        ("name,age\nAda,36\nAlan,41\n", "No wafer map"),
        ("Dear all,\nthe lot is on hold.\nRegards\n", "No wafer map"),
        ("wafer,tested,passed\n1,500,480\n2,500,470\n3,500,490\n", "not a wafer map"),
        ("0.12,0.5,0.33\n0.7,0.81,0.2\n0.3,0.4,0.9\n", "No wafer map"),
        ("x,y,vth\n0,0,0.41\n1,0,0.43\n", "Name the bin column among: vth"),
        ("x,y,bin\n", "no dies"),
        ("x,y,bin\n0,0,1\n2000000000,0,1\n", "limit"),
    ],
)
def test_bad_tables_get_a_message_that_names_the_cause(text, message):
    with pytest.raises(WaferError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("die_x,die_y,X_COORD,Y_COORD,site,soft_bin,hard_bin", lambda x, y, b: f",,{x},{y},1,{b + 7},{b}"),
        ("x,y,Die X,Die Y,Bin", lambda x, y, b: f"0,0,{x},{y},{b}"),
        ("Row,Column,Result", lambda x, y, b: f"{y},{x},{'PASS' if b == 1 else 'fail'}"),
        ("x,y,fail", lambda x, y, b: f"{x},{y},{int(b != 1)}"),
        ("x,y,pass", lambda x, y, b: f"{x},{y},{b == 1}"),
        ("x,y,bin,P/F", lambda x, y, b: f"{x},{y},{b + 2},{'P' if b == 1 else 'F'}"),
        ("X (mm);Y (mm);Bin", lambda x, y, b: f"{x * 3.25 - 30:.2f};{y * 4.1:.1f};{b}".replace(".", ",")),
        ("x_um,y_um,bin", lambda x, y, b: f"{x * 4134},{y * 3740 - 9000},{b}"),
        ("x,y,bin\nunit,unit,", lambda x, y, b: f'"{x}", {y}.0 ,00{b}'),
        ("LOT\tL9", lambda x, y, b: f"X{x}Y{y}\t{b}\t0"),
        ("", lambda x, y, b: f"7,{x},{y},{b}"),
    ],
)
def test_the_right_columns_are_found(header, row):
    assert dies_of(table(header, row)) == DIES.tolist()


def test_the_user_can_name_the_columns():
    text = table("a,b,c,d", lambda x, y, b: f"{y},{b},9,{x}")
    reading = read(text, x_column="D", y_column="a", bin_column="2")
    assert reading.wafers[0].dies.tolist() == DIES.tolist()
    assert reading.columns == {"x": "d", "y": "a", "bin": "b"}
    with pytest.raises(WaferError, match="no column nope"):
        read(die_list(DIES), bin_column="nope")


def test_wafers_are_told_apart_by_lot_and_name_however_their_rows_are_mixed():
    text = table("lot,wafer,x,y,bin", lambda x, y, b: f"A,=1+1,{x},{y},{b}\nB,=1+1,{x},{y},1\nA,02,{x},{y},1")
    found = [(w.lot, w.name, w.tested, w.failed > 0) for w in read(text).wafers]
    assert found == [
        ("A", "=1+1", len(TESTS), True),
        ("B", "=1+1", len(TESTS), False),
        ("A", "02", len(TESTS), False),
    ]


def test_a_line_that_names_a_wafer_starts_another():
    text = f"Lot: L9\nWafer: 1\n{die_list(DIES)}Total Pass: 5\nWafer: 2\n{die_list(disc(14))}"
    reading = read(text)
    assert [(w.name, w.lot, len(w.dies)) for w in reading.wafers] == [("1", "L9", 20), ("2", "L9", 14)]
    assert [warning[:32] for warning in reading.warnings] == ["Wafer 1: the header says 5 passe"]


def test_a_retested_die_counts_once():
    text = die_list(DIES) + "10,10,1\n"
    assert (dies_of(text)[10][10], dies_of(text, retest="first")[10][10]) == (1, 2)


def test_rows_that_cannot_be_placed_are_reported():
    assert "first row 2" in read(die_list(DIES).replace("Bin\n", "Bin\n3,oops,1\n")).warnings[0]


def test_a_workbook_gives_a_wafer_per_sheet_and_passes_over_the_summary():
    blanks = [
        [int(cell) if cell else None for cell in row.split(",")] for row in rows(DIES, ("", "1", "4"), ",")
    ]
    reading = read(
        workbook(Summary=[["Yield", 0.93]], W1=[["Sort map"], [], *blanks], W2=DIES.tolist(), Empty=[])
    )
    assert [(w.name, w.dies.tolist()) for w in reading.wafers] == [
        ("W1", DIES.tolist()),
        ("W2", DIES.tolist()),
    ]
    assert any("Summary is passed over" in note for note in reading.assumptions)


def test_an_empty_margin_and_an_empty_cell_do_not_turn_zero_into_a_result():
    holed = DIES.copy()
    holed[8, 8] = -1
    text = "".join(f",{row},\n" for row in rows(holed, ("0", "1", "2", ""), ","))
    assert dies_of(text) == holed.tolist()
    assert dies_of(saved(np.save, np.where(holed < 0, np.nan, holed))) == holed.tolist()


def test_a_total_row_and_a_cell_of_two_lines_make_no_wafer():
    text = (
        table("wafer,x,y,bin,remark", lambda x, y, b: f'W1,{x},{y},{b},"probed\ntwice"')
        + "Total,90,90,400,\n"
    )
    assert dies_of(text) == DIES.tolist()


@pytest.mark.parametrize("above", ["20,20\n", "ID,3" + "," * 18 + "\n", "sep=,\n"])
def test_short_lines_of_numbers_beside_a_grid_are_not_dies(above):
    assert dies_of(above + grid(DIES) + "\n1,270\n2,46\n") == DIES.tolist()


def test_coordinates_in_a_preamble_are_not_the_die_list():
    assert dies_of("Reference die\nX,Y\n3,4\n\n" + die_list(DIES).replace(",1\n", ",Bin1\n")) == DIES.tolist()


def test_a_die_far_from_the_rest_is_reported():
    assert "far from the rest in X" in read(die_list(DIES) + "999,3,1\n").warnings[0]
