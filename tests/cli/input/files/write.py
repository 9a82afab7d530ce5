"""Writes the labelled surveys and three workbooks of this folder. Needs pyreadstat, xlwt, odfpy and openpyxl."""

import datetime
from pathlib import Path

import pandas as pd
import pyreadstat
import xlwt

HERE = Path(__file__).parent
SURVEY = pd.DataFrame(
    {
        "area": [2, 2, 2, 1, 1, 1],
        "reads_and_writes": [1, 0, 98, 1, 9, 0],
        "weight": [1.5, 300.25, None, 2, 2, -7],
        "place": ["Thiès", "Ndar", "", "unknown", "Ndar", "Ndar"],
        "remark": ["é" * 200 + "end", "", "", "", "", ""],
        "visit": [datetime.date(2013, 1, 31)] * 5 + [None],
    }
)
LABELS = {"area": {1: "Thiès", 2: "Dakar"}, "reads_and_writes": {0: "no", 1: "yes", 9: "9. hakuna", 98: "Don't know"}}
MISSING = {"reads_and_writes": [9], "weight": [{"lo": -9, "hi": -1}], "place": ["unknown"]}

for name, packing in [("plain.sav", {}), ("packed.sav", {"row_compress": True}), ("zipped.zsav", {"compress": True})]:
    pyreadstat.write_sav(SURVEY, HERE / name, variable_value_labels=LABELS, missing_ranges=MISSING, **packing)

STATA = SURVEY.drop(columns="visit")
STATA.to_stata(HERE / "labelled14.dta", write_index=False, version=118, value_labels=LABELS, convert_strl=["remark"])
# pandas writes the old formats in Latin-1, which leaves these bytes as they are.
for name, codec, place in [("utf8_12.dta", "utf-8", "Thiès"), ("cyrillic12.dta", "cp1251", "Район")]:
    table = pd.DataFrame({"place": [place.encode(codec).decode("latin-1")], "area": [1]})
    table.to_stata(HERE / name, write_index=False, version=114, value_labels={"area": {1: table.place[0]}})

ROWS = [["tower", "lon", "name"], [2367, -17.525, "Thiès"], [2368, -16.25, "Ndar"]]
pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_excel(HERE / "towers.ods", index=False)
book = xlwt.Workbook()
sheet = book.add_sheet("towers")
for row, cells in enumerate(ROWS):
    for column, cell in enumerate(cells):
        sheet.write(row, column, cell)
book.save(HERE / "towers.xls")

# True numbers among numbers that were typed as text.
MIXED = pd.DataFrame({"x": ["1.826,5", "2.130", 1.234], "y": ["14.123", 14.125, 2]})
MIXED.to_excel(HERE / "mixed.xlsx", index=False)
