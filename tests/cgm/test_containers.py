"""Code pages, nested JSON, XML and SAS files."""

import json
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from dyngmm.tables.discovery import one_file
from dyngmm.tables.formats import markup, sas, workbook
from dyngmm.tables.headers import find_table, open_grids
from tests.cgm import exports
from tests.cgm.exports import Style, pairs, saved, wave, write

pytestmark = pytest.mark.filterwarnings("ignore:.*passed over")


def labels(path, **choices):
    """The cells of the column `arm`, and the notes on them."""
    file = one_file(str(path), "data.roster", **choices)
    table = find_table(file, open_grids(file), lambda table: "id" in table.header)
    cells = table.read([table.header.index("arm")])[0].labels().tolist()
    return cells, table.encoding_notes(cells)


@pytest.mark.parametrize(
    ("encoding", "arms"),
    [
        ("cp1251", ["Контроль", "Лечение"]),
        ("koi8-r", ["Контроль", "Лечение"]),
        ("gbk", ["对照组", "试验组"]),
        ("cp932", ["プラセボ", "実薬"]),
        ("cp949", ["대조군", "치료군"]),
        ("cp1250", ["Grupa główna", "Próba ślepa"]),
        ("cp1250", ["Léčba", "Kontrolní"]),
        ("cp1250", ["Dvořák", "Němec"]),
        ("cp1250", ["Kezelő", "Ellenőrző csoport"]),
        ("cp1250", ["Liječenje", "Kontrola"]),
        ("cp1254", ["İlaç", "Kontrol"]),
        ("cp1254", ["Kadın", "Erkek"]),  # noqa: RUF001
        ("cp1254", ["Çalışma grubu", "Kontrol"]),  # noqa: RUF001
        ("cp1252", ["Hélène", "Irène"]),  # the detector takes these three for other code pages
        ("cp1252", ["Tromsø", "Oslo"]),
        ("cp1252", ["La Coruña", "Lugo"]),
        ("cp1252", ["Modèle", "Thérapie"]),
        ("cp1252", ["Größe", "Intervenção"]),
    ],
)
def test_a_code_page_is_detected_and_pointed_out(tmp_path, encoding, arms):
    path = write(tmp_path / "a.csv", [["id", "arm"], *enumerate(arms)], Style(encoding=encoding))
    cells, (note,) = labels(path)
    assert cells == arms
    assert "data.encoding" in note


def test_a_stated_code_page_serves_the_files_that_are_not_unicode(tmp_path):
    for encoding in ("big5", "utf-8", "utf-16"):
        path = write(tmp_path / "a.csv", [["id", "arm"], [1, "對照"]], Style(encoding=encoding))
        assert labels(path, encoding="big5") == (["對照"], [])


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
@pytest.mark.parametrize("header", [["血糖时间", "血糖值(mg/dL)"], ["时间", "葡萄糖浓度"]])
def test_chinese_headers(tmp_path, header, encoding):
    path = write(tmp_path / "a.csv", [header, *wave()], Style(encoding=encoding))
    assert pairs(read_cgm(path)) == wave()


def test_people_with_their_records_inside(tmp_path):
    people = [
        {"id": name, "arm": "A", "trace": [{"time": str(t), "gl": v} for t, v in wave(seed=name)]}
        for name in (1, 2)
    ]
    path = saved(tmp_path / "a.json", json.dumps({"people": people}))
    assert labels(path)[0] == ["A", "A"]
    frame = read_cgm(path)
    assert pairs(frame[frame.subject == "2"]) == wave(seed=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x">]><a b="&e;"/>', "entities are never expanded"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><a>&e;</a>', "entities are never expanded"),
        ('<!DOCTYPE a SYSTEM "a.dtd">\n<a><b>1&x;20</b></a>', "line 2: .*undefined entity"),
        ('<?xml version="1.0"\n?><!DOCTYPE a SYSTEM "a.dtd"><a b="1&x;20"/>', "line 2: .*entity"),
        ("<a>" * 40, "nested deeper than the limit"),
        ("<a>\n<b></a>", "line 2: broken XML"),
        ("<a><b c='1'/>", "broken XML"),
        ("<a><b>" + "x\n" * 600_000, "longer than the limit"),
        ("<a><b c='" + "x" * 6_000_000, "longer than the limit"),
        ("<a>" + "".join(f"<b k{n}='1'/>" for n in range(1001)) + "</a>", "limit of 1000 keys"),
    ],
    ids=lambda value: value[:25],
)
def test_xml_outside_the_limits_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_cgm(saved(tmp_path / "a.xml", text))


def test_xml_and_sas_are_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(markup, "_BLOCK_CHARACTERS", 300)
    monkeypatch.setattr(sas, "BATCH_CELLS", 42)
    for writer in (exports.apple_health, exports.sas_transport, exports.sas_dataset):
        assert pairs(read_cgm(writer(tmp_path, wave(63)))) == wave(63)


def test_a_transport_file_in_a_legacy_code_page(tmp_path):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.DataFrame({"id": [1001.0], "arm": ["########"]}), path)
    path.write_bytes(path.read_bytes().replace(b"########", "Контроль".encode("cp1251")))
    assert labels(path)[0] == ["Контроль"]


@pytest.mark.parametrize("writer", [exports.sas_transport, exports.sas_dataset])
def test_a_sas_file_that_is_cut_short_is_refused(tmp_path, writer):
    path = writer(tmp_path, wave())
    path.write_bytes(path.read_bytes()[:-333])
    with pytest.raises(InputError, match="cannot be read"):
        read_cgm(path)


def test_xml_with_an_external_dtd_keeps_its_standard_entities(tmp_path):
    start = '<?xml version="1.0" standalone="no"?><!DOCTYPE a SYSTEM "a.dtd">'
    rows = '<a><b id="1" arm="A&amp;B"/><b id="2" arm="&#233;"/></a>'
    assert labels(saved(tmp_path / "a.xml", start + rows))[0] == ["A&B", "é"]


@pytest.mark.parametrize("write_as", [pd.DataFrame.to_parquet, pyreadstat.write_xport])
def test_whole_doubles_keep_their_digits(tmp_path, write_as):
    numbers = [10010010001.0, 123456789012345.0, 7.0, -2.5, None, 1e30]
    write_as(pd.DataFrame({"id": 1.0, "arm": numbers}), tmp_path / "a.dat")
    cells = ["10010010001", "123456789012345", "7", "-2.5", "", "1e+30"]
    assert labels(tmp_path / "a.dat")[0] == cells


@pytest.mark.parametrize(
    ("display", "number", "cell"),
    [
        *[(own, 2, "2") for own in ("DTRT.", "TIMEPT8.", "DATEGRP.", "TODAY.", "BEST12.")],
        *[(date, 2, "1960-01-03") for date in ("DATE9.", "YYMMDDN8.", "E8601DA10.", "WORDDATX.")],
        *[(moment, 61, "1960-01-01 00:01:01") for moment in ("DATETIME22.3", "DTDATE9.")],
        ("TIME8.", 3661, "01:01:01"),
        ("TIME8.", 91_801, "25:30:01"),
        ("TIME8.", -1800, "-00:30:00"),
        ("TIME8.", None, ""),
        ("TOD8.", 91_801, "01:30:01"),
    ],
)
def test_a_sas_number_is_shown_by_its_formats_whole_name(tmp_path, display, number, cell):
    frame = pd.DataFrame({"id": [1], "arm": [number]}, dtype=float)
    pyreadstat.write_xport(frame, tmp_path / "a.xpt", variable_format={"arm": display})
    assert labels(tmp_path / "a.xpt")[0] == [cell]


@pytest.mark.parametrize(
    ("stated", "actual", "key"),
    [(0, "cp1251", "cp1251"), (62, "cp1251", "cp1251"), (61, "cp1251", "gbk"), (20, "utf8", "gbk")],
)
def test_the_key_decodes_a_sas_dataset_that_states_only_a_default(tmp_path, stated, actual, key):
    path, text = tmp_path / "a.sas7bdat", "Контроль".encode(actual)
    pyreadstat.write_sas7bdat(pd.DataFrame({"id": [1.0], "arm": ["#" * len(text)]}), path)
    content = bytearray(path.read_bytes().replace(b"#" * len(text), text))
    content[70] = stated
    path.write_bytes(content)
    assert labels(path, encoding=key)[0] == ["Контроль"]


def test_a_quoted_cell_may_be_as_long_as_a_line(tmp_path):
    long = "a," * 100_000
    path = saved(tmp_path / "a.csv", f'id,arm\n1,"{long}"\n2,b\n')
    assert labels(path)[0] == [long, "b"]
    path = saved(tmp_path / "a.csv", 'id,arm\n1,"' + f"{long}\n" * 6 + '"\n')
    with pytest.raises(InputError, match=r"line 2: .* limit of 1,000,000 characters"):
        labels(path)


def xlsx_with_a_cell_at(path, row, column, sheets=1):
    book = openpyxl.Workbook()
    for sheet in [book.active, *(book.create_sheet() for _ in range(sheets - 1))]:
        sheet.append(["id", "arm"])
        sheet.append([1, "a"])
        sheet.cell(row, column, "x")
    book.save(path)


def ods_with_a_cell_at(path, row, column, sheets=1):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    gap = '<table:table-cell table:number-columns-repeated="{}"/>'
    rows = [
        (1, cell.format("id") + cell.format("arm") + gap.format(16_382)),
        (1, cell.format(1) + cell.format("a")),
        (row - 3, gap.format(16_384)),
        (1, gap.format(column - 1) + cell.format("x")),
        (1_000_000, gap.format(16_384)),  # as LibreOffice ends a formatted sheet
    ]
    one_row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    body = "".join(one_row.format(*parts) for parts in rows)
    tables = (f'<table:table table:name="{n}">{body}</table:table>' for n in range(sheets))
    with zipfile.ZipFile(path, "w") as parts:
        parts.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        parts.writestr("META-INF/manifest.xml", "<manifest/>")
        parts.writestr("content.xml", f"<document>{''.join(tables)}</document>")


@pytest.mark.parametrize("write_far", [xlsx_with_a_cell_at, ods_with_a_cell_at])
def test_a_nearly_empty_workbook_is_refused_unloaded(tmp_path, monkeypatch, write_far):
    path = tmp_path / f"a.{write_far.__name__.partition('_')[0]}"
    write_far(path, 200, 30)
    assert labels(path)[0][0] == "a"
    monkeypatch.delattr(workbook, "CalamineWorkbook")
    for row, column, sheets in [(3000, 16_384, 1), (1_000_000, 40, 1), (200, 16_384, 3)]:
        write_far(path, row, column, sheets)
        with pytest.raises(InputError, match=f"row {row:,} and column {column:,}, and is nearly"):
            labels(path)
