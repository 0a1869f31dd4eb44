"""Files of members as owners keep them."""

import re
import tomllib
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pytest

import relcore as rc
from relcore._reading.tables.named import read_columns

PIER = """\
limit_state = "chloride.fick.depassivation"
analysis = { target_beta = 1.3, times = { stop = 150 }, seed = 1 }
[variables]
cover = { dist = "lognormal", mean = 55, sd = 8 }
diffusion = { dist = "lognormal", mean = 12, cov = 0.75 }
surface = { dist = "lognormal", mean = 2, cov = 0.55 }
critical = { dist = "lognormal", mean = 0.6, cov = 0.41 }
"""
ZONED = """\
limit_state = "chloride.fib34.depassivation"
presets = [{ name = "fib_chloride", cement = "CEM I", zone = "splash", w_c = 0.45, diffusion = 300 }]
analysis = { target_beta = 0.5, times = { stop = 100 }, seed = 1 }
[variables]
cover = { dist = "normal", mean = 60, sd = 8 }
temperature = 15
"""
NARROW, WIDE = 14.1, 9.7  # lives with a surface of 2.4, and a cover of 35 mm whose sd is 8 or 15


@pytest.fixture
def rank(run_case, tmp_path):
    def run(members, *arguments, case=PIER):
        if isinstance(members, str):
            (tmp_path / "m.csv").write_text(members, "utf-8")
        else:
            members.save(tmp_path / "m.csv")
        return run_case(case, "--members", "m.csv", "--json", *arguments)

    return run


def column(outcome, key="service_life"):
    return [member[key] for member in outcome.json["members"]]


def notes(outcome):
    return " ".join(outcome.json["notes"])


def book(*rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook


@pytest.mark.parametrize(
    ("members", "life"),
    [
        ("Nome;Idade (anos);Cobrimento (mm);Surface\nA;56;35;2,4\n", NARROW),
        ("Bauwerk;Alter;Betondeckung [cm];Betondeckung Stabw. [cm];Surface\nA;56;3,5;1,5;2,4\n", WIDE),
        ("Name,Age,Cover,Cover SD,Surface\n,years,cm,cm,% of binder mass\nA,56,3.5,0.8,2.4\n", NARROW),
        (",years,cm,cm,\nName,Age,Cover,Cover SD,Surface\nA,56,3.5,1.5,2.4\n", WIDE),
        ("Name,Age,Cover,Surface\n-,a,0.1 mm,%\nA,56,350,2.4\n", NARROW),
        ("Name,Age,Cover,Cover,Surface\n,,mean,sd,\nA,56,35,15,2.4\n", WIDE),
        ("Name,Age,Cover,,Surface\n,,mean,std dev,\n,years,cm,mm,%\nA,56,3.5,15,2.4\n", WIDE),
        ("Name,Age,Cover (cm),,Surface\n,,mean,sd,\nA,56,3.5,1.5,2.4\n", WIDE),
        (",,Cover,,\nName,Age,mean,sd,Surface\nA,56,35,15,2.4\n", WIDE),
        ("Name,Age,Cover (mean),Cover (sd),Surface\nA,56,35,15,2.4\n", WIDE),
        ("Cover survey; all covers in cm\nName,Age,Cover,Surface\nA,56,3.5,2.4\n", NARROW),
        ("Name,Age,Cover,Surface\nA,56,3.5,2.4\nNote: all dimensions in cm\n", NARROW),
        ("Name,Age,Age unit,Cover,Unit,Surface\nA,672,months,3.5,cm,2.4\n", NARROW),
        ("Name,Unit,Age,Cover,Surface,Basis\nA,K,56,35,2.4,binder\n", NARROW),
        ("Ages are months\nName,Age,Cover,Surface\nA,672,35,2.4\n", NARROW),
        ("Gary, IN; cover at least 10 mm; after 28 days\nName,Age,Cover,Surface\nA,56,35,2.4\n", NARROW),
        (",,PLACE,,,\nID,Road,BUILT,2013,Age,Cover (mm),Surface\nA,North,1965,72.3,56,35,2.4\n", NARROW),
    ],
)
def test_headers_as_owners_write_them(rank, members, life):
    found = rank(members)
    assert (column(found, "name"), column(found, "age")) == (["A"], [56])
    assert column(found) == pytest.approx([life], abs=0.1)


@pytest.mark.parametrize(
    ("members", "arguments", "message"),
    [
        ("Spans in m\nName,Cover\nA,35\n", (), "line 1 speaks of m"),
        ("Covers in hands\nName,Cover\nA,35\n", (), "line 1 speaks of hands"),
        ("Name,Cover\n,hands\nA,35\n", (), "'hands'"),
        ("Name,Baujahr,Cover\nA,1970,35\n", (), "Give --year YEAR"),
        ("Name,Cover\nA,35\n", ("--year", 2026), "No column gives the year built"),
        ("Name,Cover SD\nA,5\n", ("--column", "cover=Cover"), "no column is called 'Cover'"),
        ("Name,c\nA,35\n", ("--column", "covr=c"), "Did you mean 'cover'"),
        ("Name,c\nA,35\n", ("--column", "cover"), "INPUT=HEADER"),
        ("Name,c (hands)\nA,35\n", ("--column", "cover=c"), "'hands'"),
        ("Name,Cover,Unit\nA,3.5,cm\nB,35,mm\n", (), "speaks of cm and mm"),
        ("Name,Cover,Cover unit\nA,35,hands\n", (), "line 2 speaks of hands"),
        ("Cover survey, cm\nName,Cover\nA,3.5\n", (), "line 1 speaks of cm"),
        ("Diffusion in units of 1e-12 m2/s\nName,Diffusion\nA,1\n", (), "speaks of 1e-12 m2/s"),
        ("Chlorides in kg/m3\nName,Surface\nA,3\n", (), "line 1 speaks of kg/m³"),
        ("Name,Surface (%)\nA,0.9\n\n* as % by mass of concrete\n", (), "speaks of % of concrete"),
        ("Name,D_1e-12\nA,1\n", ("--column", "diffusion=2"), "'1e-12'"),
        ("Name,D e-12 m2/s\nA,1\n", ("--column", "diffusion=2"), "'e-12'"),
        ("Name,Age (2010)\nA,10\n", ("--year", 2026), "ages in 2010"),
        ("Name,Cover (min)\nA,35\n", (), "'Cover (min)' is not the mean of cover"),
        ("Name,Surface\nA,<0.05\n", (), "below a detection limit. Write the value to take."),
    ],
)
def test_what_cannot_be_understood_is_refused_by_name(rank, members, arguments, message):
    assert message in rank(members, *arguments).error


@pytest.mark.parametrize(
    "members",
    [
        "Diffusion x10-12 m2/s\nName,Diffusion\nA,1\n",
        "Name,Diffusion\nA,1\n\n* Diffusion values are x 1e-12 m2/s\n",
        "Name,Diffusion,Diffusion unit\nA,1,1e-12 m2/s\n",
    ],
)
def test_a_scaled_unit_outside_the_header(rank, members):
    found = rank(members)
    assert column(found) == pytest.approx(column(rank("Name,Diffusion\nA,31.5576\n")), rel=1e-4)
    assert "Not used" not in found.err


@pytest.mark.parametrize(("header", "cell"), [("Exposure class", "XS3"), ("Zementart", "CEM III/B")])
def test_an_unused_column_of_classes_warns(rank, header, cell):
    assert f"Not used: '{header}'" in rank(f"Name,Age,{header}\nA,10,{cell}\n", case=ZONED).err


def test_degrees_in_a_column_of_units(rank):
    found = rank("Name,Temperature,Unit\nA,59,F\n", case=ZONED)
    assert column(found) == pytest.approx(column(rank("Name,Temperature\nA,15\n", case=ZONED)))


@pytest.mark.parametrize(
    "members",
    ["Name,Cover,Cover unit\nA,35,{}\n", "Covers in {}\nName,Cover\nA,35\n"],
    ids=["column", "title"],
)
def test_a_unit_in_the_map_does_not_overrule_the_file_in_silence(rank, members):
    case = PIER + '[stock.columns]\ncover = { column = "Cover", unit = "mm" }\n'
    assert "read 'Cover' in mm, though line" in rank(members.format("cm"), case=case).err
    assert rank(members.format("mm"), case=case).err == ""


def test_one_warning_shows_a_map_that_works(rank):
    members = "Name,Age,Cover (mm),SD (mm),Surface chloride,Span,Road\nA,56,35,15,2.4,12,R1\n"
    warning = rank(members).err
    assert warning.count("warning") == 1
    pasted = warning[warning.index("\n[stock.columns]") :]
    assert tomllib.loads(pasted)["stock"]["columns"] == {"cover_sd": "SD (mm)", "surface": "Surface chloride"}
    found = rank(members, case=PIER + pasted)
    assert (found.err, column(found), column(found, "Span")) == ("", pytest.approx([WIDE], abs=0.1), [12])
    assert "cover_sd from 'SD (mm)'" in notes(found)
    assert "from the case, the same for all: diffusion, critical." in notes(found)


def test_an_unused_column_of_options_is_warned_of(rank):
    case = """\
limit_state = "carbonation.possan.depassivation"
analysis = { target_beta = 1.3, times = { stop = 150 }, seed = 1 }
[variables]
cover = { dist = "lognormal", mean = 25, sd = 6 }
fc = { dist = "normal", mean = 30, cov = 0.12 }
humidity = 70
co2 = 420
cement = "CP I"
shelter = "indoor"
"""
    members = "Name,Age,Binder\nB,39,CP IV\n"
    assert 'cement = "Binder"' in rank(members, case=case).err
    assert column(rank(members, "--column", "cement=Binder", case=case)) == pytest.approx([12.5], abs=0.1)


def test_a_map_comes_before_a_header_and_the_command_before_the_case(rank):
    members = "No,covr,Cover,c (north),Surface,s\nA,1,99,3.5,120,2.4\n"
    case = PIER + '[stock.columns]\ncover = { column = "c", unit = "cm" }\nsurface = ""\nname = 1\n'
    found = rank(members, "--column", "surface=s", case=case)
    assert (found.err, column(found)) == ("", pytest.approx([NARROW], abs=0.1))
    assert column(rank(members, case=case)) == pytest.approx([16.6], abs=0.1)


def test_a_year_built_and_nothing_else(rank):
    found = rank("ID,Baujahr\nA2,1990\nA1,03.05.1965\nA3,2031\nA4,\nA5,0\n", "--year", 2026)
    assert column(found, "name")[:2] == ["A1", "A2"]
    assert column(found, "age") == [61, 36, None, None, None]
    assert column(found, "life_left")[:2] == pytest.approx([45.6 - 61, 45.6 - 36], abs=0.2)
    assert "'2031' under 'Baujahr' is no year from 1726 to 2026" in found.err
    assert column(rank("ID,Age\nA2,36\nA1,61\n"), "name") == ["A1", "A2"]


def test_the_manuals_recipe_for_an_inventory(run_case, tmp_path):
    page = Path(__file__).parents[2] / "docs" / "stock.md"
    if not page.exists():
        pytest.skip("the manual is not here")
    rows, table = re.findall(
        r"```\w+\n((?:STATE_CODE|\[stock\]\nmembers = .inv).*?)```", page.read_text("utf-8"), re.S
    )
    (tmp_path / "inventory.txt").write_text(rows)
    found = run_case(PIER + table, "--json")
    assert (found.err, column(found, "name"), column(found, "age")) == ("", ["1XX0001", "1XX0002"], [64, 28])
    assert column(found, "FEATURES_DESC_006A")[0] == "'MILL CREEK    '"


@pytest.mark.filterwarnings("ignore:The surface content that w_c gives")
def test_a_column_chooses_a_presets_options(rank, tmp_path):
    rows = [("CEM I", "splash", 0.45), ("slag", "atmospheric", 0.5), ("CEM I", "submerged", 0.4)]
    members = "Name,Cement,Zone,w/c\n" + "".join(f"M{k},{a},{b},{c}\n" for k, (a, b, c) in enumerate(rows))
    found = rank(members + "M3,CEM I,moon,0.4\n", case=ZONED)
    by_name = {each["name"]: each for each in found.json["members"]}
    assert "Unknown" in by_name["M3"]["error"]
    for k, (cement, zone, w_c) in enumerate(rows):
        alone = ZONED.replace("CEM I", cement).replace("splash", zone).replace("0.45", str(w_c))
        (tmp_path / "alone.toml").write_text(alone)
        exact = rc.monte_carlo(rc.read_case(tmp_path / "alone.toml").problem, [100], samples=200_000, seed=1)
        error = (exact.std_error[0] ** 2 + by_name[f"M{k}"]["std_error"] ** 2) ** 0.5
        assert by_name[f"M{k}"]["pf_end"] == pytest.approx(exact.pf[0], abs=4 * error)


def test_a_rows_own_mean_moves_its_own_preset(rank):
    both = rank("Cement,ageing_exponent\nslag,0.35\n", "--keep", "sd", case=ZONED)
    alone = rank("ageing_exponent\n0.35\n", "--keep", "sd", case=ZONED.replace("CEM I", "slag"))
    assert column(both, "pf_end") == pytest.approx(column(alone, "pf_end"), rel=1e-6)


def test_a_file_of_words_alone(rank):
    found = rank("Name;Zone\nNorth pier;submerged\nOld quay;splash\n", case=ZONED)
    assert sorted(column(found, "name")) == ["North pier", "Old quay"]
    assert len(set(column(found, "pf_end"))) == 2


def test_a_zone_that_is_a_district_is_carried(rank):
    found = rank("Name,Zone,Cover\nA,North,60\n", case=ZONED)
    assert (column(found, "Zone"), column(found, "rank")) == (["North"], [1])
    assert "not used as the preset's zone" in found.err


def test_rows_that_need_a_second_look(rank):
    rows = (
        "A,35,2.4\nMean Creek,40,2\nSubtotal,75,4\nA,50,120\nRoute 1 average,42,2\nC,70,1\nMittelwert,45,2\n"
    )
    found = rank("Name,Cover,Surface\n" + rows)
    doubts = dict(zip(column(found, "line"), column(found, "warning"), strict=True))
    assert {line for line, doubt in doubts.items() if "summary" in doubt} == {3, 6}
    assert "no concrete holds so much" in doubts[5]
    assert "Left out lines 4, 8" in found.err
    assert "'A' (lines 2, 5)" in notes(found)


def test_text_comes_out_as_it_went_in(rank, tmp_path):
    cells = ["'t Hof 2", "35", "'ROUTE 16'", "1.10", "two  spaces", "-3.50", "x", "y"]
    header = "Name,Cover,Road,Section,Area (m²),East,Note,Note"
    assert rank(f"{header}\n{','.join(cells)}\n", "--column", "cover=Cover", "--out", "out.csv").status == 0
    heading, row = (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()
    assert row.startswith("1,'t Hof 2,")
    assert row.endswith(",".join(cells[1:]))
    assert heading.endswith("Area (m²),East,Note,Note (column 8)")


def test_merged_headers_hidden_rows_and_units_in_a_format(rank):
    workbook = book(
        ["Name", "Cover", None, "Surface"], [None, "mean", "sd (mm)"], ["A", 3.5, 15, 2.4], ["B", 35, 8, 2.4]
    )
    sheet = workbook.active
    for cells in ("B1:C1", "A1:A2", "D1:D2"):
        sheet.merge_cells(cells)
    sheet["B3"].number_format, sheet.row_dimensions[4].hidden = '0.0" cm"', True
    found = rank(workbook)
    assert column(found) == pytest.approx([WIDE, NARROW], abs=0.1)
    assert "Hidden in the workbook, but read like the others: row 4" in notes(found)


def rewritten(workbook, path, changes):
    workbook.save(path)
    with zipfile.ZipFile(path) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    with zipfile.ZipFile(path, "w") as target:
        for name, text in parts.items():
            for pattern, new in changes.items():
                text = re.sub(pattern, new, text)
            target.writestr(name, text)
    return path


def test_a_formula_that_was_never_calculated_is_not_zero(run_case, tmp_path):
    workbook, zero = book(["Name", "Age", "Cover"], ["A", "=2026-2026", 35]), {r"<v ?/>|<v></v>": "<v>0</v>"}
    path = rewritten(workbook, tmp_path / "m.xlsx", zero)
    assert "formula with no saved result" in run_case(PIER, "--members", path).error
    rewritten(workbook, path, zero | {' fullCalcOnLoad="1"': ""})  # as a spreadsheet saves it
    assert column(run_case(PIER, "--members", path, "--json"), "age") == [0]


def test_workbooks_are_read_without_a_warning_or_a_filter(tmp_path, monkeypatch):
    extension = '<extLst><ext uri="{78C0D931-6437-407d-A8EE-F0AAD7539E65}"/></extLst></worksheet>'
    changes = {"</worksheet>": extension, "<cellStyles.*</cellStyles>": ""}
    path = rewritten(book(["cover"], [35], [40]), tmp_path / "m.xlsx", changes)
    with pytest.warns(UserWarning, match="extension|default style"):
        openpyxl.load_workbook(path)
    before = list(warnings.filters)
    with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
        for name in ("catch_warnings", "filterwarnings", "simplefilter", "warn"):
            patch.setattr(warnings, name, None)
        read = list(pool.map(lambda _: read_columns(path, {})[1][0].numbers("mm").tolist(), range(8)))
    assert (read, warnings.filters) == ([[35, 40]] * 8, before)
