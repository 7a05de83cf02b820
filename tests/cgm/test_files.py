"""Finding files, telling whose they are, and refusing damaged or outsized ones."""

import gzip

import openpyxl
import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from tests.cgm.exports import dexcom, libreview, load, pairs, plain, wave, write, zipped


def subjects(path, **options):
    return read_cgm(path, **options).groupby("subject").size().to_dict()


def test_clutter_is_ignored_and_other_files_are_listed(tmp_path):
    text = write(tmp_path / "a.csv", plain(wave())).read_bytes()
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(text[:-24]))
    for name in (".DS_Store", "._a.csv", "~$a.xlsx", "README.txt", "consent.pdf", "roster.csv"):
        (tmp_path / name).write_text("?")
    (tmp_path / "loop").symlink_to(tmp_path)
    with pytest.warns(
        UserWarning, match=r"Passed over.*: README\.txt, consent\.pdf, roster\.csv\.$"
    ):
        assert subjects(tmp_path, date_order="ymd") == {"a": 60, "b": 59}


def test_a_zip_is_read_in_place(tmp_path):
    text = write(tmp_path / "a.csv", plain(wave(20))).read_text()
    (tmp_path / "a.csv").unlink()
    members = {"study/P1.csv": text, "study/../../P2.csv": text, "__MACOSX/._P1.csv": "?"}
    path = zipped(tmp_path / "all.zip", members)
    assert subjects(path) == {"P1": 20, "P2": 20}
    assert list(tmp_path.iterdir()) == [path]
    assert not (tmp_path.parent / "P2.csv").exists()


@pytest.mark.filterwarnings("ignore:Taken as one person")
@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["P1/march.csv", "P1/april.csv"], {"P1": 90}),
        (["P1.csv", "P1 (1).csv"], {"P1": 90}),
        (["P1.csv", "P1.txt"], {"P1": 90}),
        (["control/P1.csv", "control/P2.csv"], {"P1": 60, "P2": 60}),
        (["P1_march.csv", "P1_2024-04-02.csv"], {"P1": 90}),
        (["P1_0_20240314.csv", "P1_1_20240320.csv"], {"P1": 90}),
        (["P1_1.csv", "P1_2.csv"], {"P1_1": 60, "P1_2": 60}),
        (["P1_march.csv", "P2_march.csv"], {"P1_march": 60, "P2_march": 60}),
        (["export1.csv", "export2.csv"], {"export1": 60, "export2": 60}),
        (["week1/P1.csv", "week2/P1.csv"], {"P1": 90}),
        (["site1/CGM001.csv", "site1/CGM002.csv"], {"CGM001": 60, "CGM002": 60}),
        (["2024/P1.csv", "2024/P2.csv"], {"P1": 60, "P2": 60}),
        (["control/P1/cgm.csv", "control/P2/cgm.csv"], {"P1": 60, "P2": 60}),
        (["control/A.csv", "control/B.csv"], {"A": 60, "B": 60}),
        (["A/export1.csv", "B/export1.csv"], {"A": 60, "B": 60}),
        (["A/Clarity_NAME_2024-03-15_101010.csv", "B/2024-03.csv"], {"A": 60, "B": 60}),
        (["P1/cgm.csv", "P2/cgm.csv"], {"P1": 60, "P2": 60}),
        (["Patient (1).csv", "Patient (2).csv"], {"Patient (1)": 60, "Patient (2)": 60}),
    ],
)
def test_whose_file_it_is(tmp_path, names, expected):
    write(tmp_path / names[0], dexcom(wave(90)[:60]))
    write(tmp_path / names[1], dexcom(wave(90)[30:]))
    assert subjects(tmp_path) == expected


def test_different_people_in_one_folder_are_not_merged(tmp_path):
    write(tmp_path / "ward1/P1.csv", plain(wave(seed=0)))
    write(tmp_path / "ward1/P2.csv", plain(wave(seed=1)))
    with pytest.raises(InputError, match=r"data\.ids_from"):
        read_cgm(tmp_path)
    assert subjects(tmp_path, ids_from="file") == {"P1": 60, "P2": 60}


def test_one_person_under_two_names_is_pointed_out(tmp_path):
    write(tmp_path / "first.csv", plain(wave(400)))
    write(tmp_path / "second.csv", libreview(wave(700)))
    with pytest.warns(UserWarning, match="Whole days of readings are the same.*first and second"):
        read_cgm(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("b.csv", b"", "empty"),
        ("b.csv", bytes(range(256)) * 9, "no header"),
        ("b.csv", b"time,glucose\n2024-03-14 10:00,x\n", "line 2"),
        ("b.csv", b"time,glucose\n03/04/2024 10:00,99\n", "date_order"),
        ("b.csv", b"time,glucose\n" + b"9" * 2_000_000, "line 2: the line is longer"),
        ("b.csv", b"\xff\xfet\0\0\xd8t", "cannot be read"),
        ("b.csv.gz", gzip.compress(b"time,glucose\n" * 9)[:-9], "cannot be read"),
        ("b.json", b'[{"sgv": 100},\n{"sgv"', "line 2: broken JSON"),
        ("b.json", b"[" * 100_000, "nested deeper"),
        ("b.json", b'[{"sgv": 100}, 7]', "entry 2"),
        ("b.json", b"[]", "no header"),
        ("b.xlsx", b"PK\x03\x04 cut short", "cannot be read"),
        ("b.xls", b"\xd0\xcf\x11\xe0 cut short", "cannot be read"),
        ("b.parquet", b"PAR1 cut short", "cannot be read"),
        ("b.zip", b"PK\x03\x04 cut short", "cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_stops_the_run_or_is_listed(tmp_path, name, content, cause):
    write(tmp_path / "a.csv", plain(wave()))
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}") as error:
        load("cgm", path=tmp_path)
    assert "\n" not in str(error.value)
    assert "data.skip_unreadable" in error.value.__notes__[0]
    dataset = load("cgm", path=tmp_path, skip_unreadable=True, min_coverage=0)
    assert dataset.quality.subject.tolist() == ["a"]
    assert dataset.notes == [f"Skipped {error.value}"]


def test_files_without_readings(tmp_path):
    with pytest.raises(InputError, match="holds no CSV"):
        read_cgm(tmp_path)
    with pytest.raises(InputError, match="nothing found at"):
        read_cgm(tmp_path / "absent")
    write(tmp_path / "a.csv", plain([]))
    with pytest.raises(InputError, match="no row is a sensor reading"):
        read_cgm(tmp_path)
    write(tmp_path / "b.csv", plain(wave()))
    with pytest.warns(UserWarning, match=r"No sensor readings in: .*a\.csv"):
        assert pairs(read_cgm(tmp_path)) == wave()


def test_a_zip_that_unpacks_too_far_is_refused(tmp_path):
    with pytest.raises(InputError, match="unpacked size is over the limit"):
        read_cgm(zipped(tmp_path / "a.zip", {"a.csv": b"\n" * 51_000_000}))


def test_workbooks_with_a_far_cell_or_two_tables_are_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in plain(wave()):
        book.active.append(row)
    book.create_sheet("notes", 0)["A1"] = "Worn on the arm"
    book.save(tmp_path / "a.xlsx")
    assert pairs(read_cgm(tmp_path / "a.xlsx")) == wave()
    copy = book.copy_worksheet(book.worksheets[1])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="sheets 2 and 3 both"):
        read_cgm(tmp_path / "a.xlsx")
    copy["XFD9000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        read_cgm(tmp_path / "a.xlsx")


def test_the_folder_that_was_given_can_be_the_person(tmp_path):
    write(tmp_path / "007/a.csv", dexcom(wave(90)[:60]))
    write(tmp_path / "007/b.csv", dexcom(wave(90)[30:]))
    assert subjects(tmp_path / "007", ids_from="folder") == {"007": 90}
