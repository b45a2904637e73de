import io
import random
import struct
import tracemalloc
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
import xlsxwriter

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError, RecordingError
from emostream.streaming.files.tables import read_table
from emostream.streaming.recordings.readers.table.reader import read as read_samples
from emostream.training.datasets import load_dataset
from emostream.training.datasets.manifest import is_manifest

HEADER = ["File", "Label", "subject", "session", "start", "end"]
ROW = ["a.edf", "calm", "jo", 1, 2, 30]
SHEET = "xl/worksheets/sheet1.xml"
SAMPLES = np.random.default_rng(0).normal(0, 20, (300, 3)).round(3)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.edf").touch()
    return tmp_path / "study.xlsx"


def write(path, *, finish=lambda book: None, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm:ss.000"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        finish(book)
    return path


def rewrite(path, part, change, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w", compression) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return path


def trials_of(path):
    trials = load_dataset(str(path), SignalOverrides()).trials
    return [(t.origin.rpartition(" ")[2], t.label, t.subject, t.session, t.start_s, t.end_s) for t in trials]


def test_cells_keep_their_values_and_rows_their_numbers(path, caplog):
    rows = [
        ["Mood study,\nspring"],
        [],
        HEADER,
        ["a.edf", 1.0, 'Jo "J", Jr', date(2024, 3, 1), 0.1 + 0.2, 1.234, None, "1,5"],
        [],
        ["a.edf", "eyes\r\nopen", 7, datetime(2024, 3, 1, 9, 30), "12,5", None, None, "2,5"],
    ]
    assert trials_of(write(path, trials=rows)) == [
        ("4", "1", 'Jo "J", Jr', "2024-03-01", 0.3, 1.234),
        ("6", "eyes open", "7", "2024-03-01 09:30:00", 12.5, None),
    ]
    assert not caplog.text


@pytest.mark.parametrize("typed", [time(1, 30), timedelta(minutes=1, seconds=30), "1:30"])
def test_a_time_is_not_taken_for_a_fraction_of_a_day(path, typed):
    with pytest.raises(EmostreamError, match=r"line 2 has '.*1:30.*' under start.*in seconds"):
        trials_of(write(path, trials=[HEADER, [*ROW[:4], typed]]))


def test_a_formula_gives_its_stored_result(path):
    def formulas(book):
        book.worksheets()[0].write_formula("B2", '=LOWER("CALM")', None, "calm")
        book.worksheets()[0].write_formula("E2", "=F2-30", None, 0)
        book.worksheets()[0].write_formula("F2", "=5*6", None, 30)

    write(path, trials=[HEADER, ROW], finish=formulas)
    rewrite(path, "xl/workbook.xml", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""))  # as a spreadsheet saves it
    assert trials_of(path) == [("2", "calm", "jo", "1", 0, 30)]


def test_a_formula_without_a_result_is_refused(path):
    rows = [HEADER, [*ROW[:4], "=1+1", 30]]
    with pytest.raises(EmostreamError, match=r"line 2: its start is #UNCALCULATED!.*recalculate"):
        trials_of(write(path, trials=rows))  # XlsxWriter stores 0.
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)  # openpyxl stores nothing.
    with pytest.raises(EmostreamError, match="line 2: its start is #UNCALCULATED!"):
        trials_of(path)


def test_an_error_cell_is_no_class(path):
    write(
        path, trials=[HEADER, ROW], finish=lambda book: book.worksheets()[0].write_formula("B2", "=Z1", None, "#REF!")
    )
    with pytest.raises(EmostreamError, match="line 2: its label is #REF!"):
        trials_of(path)


def test_merged_cells_apply_to_each_of_their_rows(path):
    def merge(book):
        book.worksheets()[0].merge_range("A1:F1", "Title")
        book.worksheets()[0].merge_range("C3:C4", "jo")

    rows = [[], HEADER, *(["a.edf", "calm", None, None, start, start + 1] for start in range(3))]
    assert [trial[2] for trial in trials_of(write(path, trials=rows, finish=merge))] == ["jo", "jo", ""]


def test_the_manifest_is_found_among_other_sheets(path, caplog):
    write(path, notes=[["About the file"]], ratings=SAMPLES, trials=[HEADER, ROW], empty=[])
    assert (trials_of(path), caplog.text) == ([("2", "calm", "jo", "1", 2, 30)], "")


def test_a_choice_among_sheets_is_reported(path, caplog):
    def hide(book):
        book.worksheets()[1].activate()
        book.worksheets()[0].hide()

    sheets = {name: [HEADER, ["a.edf", name]] for name in ("old", "monday", "friday")}
    assert trials_of(write(path, finish=hide, **sheets))[0][1] == "monday"
    assert "read sheet 'monday', not 'friday', 'old'" in caplog.text


def test_a_recording_is_told_from_a_manifest_and_read(path, caplog):
    times = [datetime(2024, 3, 1, 9) + timedelta(seconds=index / 250) for index in range(len(SAMPLES))]
    rows = [[moment, *values] for moment, values in zip(times, SAMPLES.tolist(), strict=True)]
    rows[5][3] = None
    write(path, notes=[["Recorded by", "Jo"]], eeg=[["timestamp", "F3", "F4", "O1"], *rows])
    recording, expected = read_samples(path, SignalOverrides()), SAMPLES.copy()
    expected[5, 2] = np.nan
    assert (is_manifest(path), recording.info.rate_hz, caplog.text) == (False, 250, "")
    np.testing.assert_array_equal(recording.read(0, recording.length), expected)


def test_wrong_dimensions_and_formatted_empty_rows_change_nothing(path):
    empty = b"".join(b'<row r="%d" s="0" customFormat="1"><c r="A%d" s="0"/></row>' % (n, n) for n in range(3, 20_000))
    write(path, trials=[HEADER, ROW])
    rewrite(path, SHEET, lambda xml: xml.replace(b"A1:F2", b"A1:A1").replace(b"</sheetData>", empty + b"</sheetData>"))
    assert trials_of(path) == [("2", "calm", "jo", "1", 2, 30)]


def test_other_workbook_formats_are_named(path):
    (old := path.with_suffix(".xls")).write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + b"R\0o\0o\0t\0" * 100)
    with zipfile.ZipFile(ods := path.with_suffix(".ods"), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for file in (old, ods):
        with pytest.raises(RecordingError, match=rf"it is an \{file.suffix} .*\.xlsx, or save the sheet as CSV"):
            trials_of(file)


@pytest.mark.parametrize("way", ["honest", "understated", "bzip2", "far row"])
def test_a_workbook_that_unpacks_to_too_much_is_refused(path, way):
    write(path, trials=[HEADER, ROW])
    if way == "far row":
        rewrite(path, SHEET, lambda xml: xml.replace(b'<row r="2"', b'<row r="2000000000"'))
    else:
        packing = zipfile.ZIP_BZIP2 if way == "bzip2" else zipfile.ZIP_DEFLATED
        rewrite(path, "xl/styles.xml", lambda xml: xml + b" " * 2**24, packing)
    if way in ("understated", "bzip2"):
        content = bytearray(path.read_bytes())
        struct.pack_into("<I", content, content.rindex(b"xl/styles.xml") - 22, 1000)
        path.write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(RecordingError, match="row 2000000000" if way == "far row" else "500 MB or 200 times"):
            read_table(path, ("file", "label"))
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_damage_gives_a_table_or_a_clear_error(path):
    sound, seeded, refused = write(path, trials=[HEADER, ROW]).read_bytes(), random.Random(0), 0

    def damage(content):
        place = seeded.randrange(len(content))
        return content[:place] + seeded.choice(
            [b"", seeded.randbytes(2) + content[place + 2 :], b"9" + content[place:]]
        )

    for part in [None, SHEET, "xl/workbook.xml", "xl/sharedStrings.xml", "xl/styles.xml"] * 25:
        path.write_bytes(sound if part else damage(sound))
        try:
            read_table(rewrite(path, part, damage) if part else path, ("file", "label"))
        except RecordingError as error:
            refused += 1
            assert str(error).startswith(f"{path}: ")
    assert refused > 60
