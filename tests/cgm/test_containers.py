"""Code pages, nested JSON, XML and SAS files."""

import json

import pandas as pd
import pyreadstat
import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from dyngmm.tables import markup, sas
from dyngmm.tables.discovery import one_file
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
