"""Whatever a file states as a unit is understood or refused."""

import random
import warnings

import numpy as np
import pytest

import relcore as rc
from relcore import data
from relcore._base.errors import collected
from relcore._reading.carbonation import read_carbonation
from relcore._reading.grid import read_grid
from relcore._reading.profiles.contents import Mix
from relcore._reading.profiles.file import read_profiles
from relcore._reading.tables.columns import as_column
from relcore._reading.tables.named import read_columns
from relcore._reading.weather.file import read_weather
from relcore.models.carbonation._air import DENSITY_PER_PPM

# By kind, each unit's size in the first; and for temperatures, its zero.
KINDS = {
    "length": {"mm": 1, "cm": 10, "m": 1e3, "inches": 25.4, "ft": 304.8, "yd": 914.4, "km": 1e6, "µm": 1e-3,
               "0.1 mm": 0.1, "1/10 mm": 0.1, "0,01 cm": 0.1, "1e-2 m": 10, "centímetros": 10},
    "time": {"years": 1, "months": 1 / 12, "days": 1 / 365.25, "weeks": 7 / 365.25, "dias": 1 / 365.25,
             "hours": 1 / 8766, "0.1 years": 0.1, "Jahre": 1},
    "stress": {"MPa": 1, "N/mm²": 1, "kPa": 1e-3, "psi": 6.894757e-3, "kN/cm2": 10, "0.1 MPa": 0.1},
    "co2": {"ppm": 1, "%": 1e4, "vol%": 1e4, "‰": 1e3, "fraction": 1e6, "0.1 %": 1e3,
            "kg/m³": 1 / DENSITY_PER_PPM, "mg/m3": 1e-6 / DENSITY_PER_PPM, "g/m3": 1e-3 / DENSITY_PER_PPM},
    "humidity": {"%": 1, "fraction": 100, "‰": 0.1, "0.1 %": 0.1, "ppm": 1e-4, "vol%": 1},
    "temperature": {"°C": 1, "°F": (5 / 9, 32), "kelvin": (1, 273.15), "0.1 °C": 0.1, "0.01 °C": 0.01},
    # With 350 kg/m³ of binder, in concrete of 2300 kg/m³.
    "chloride": {"% binder": 1, "%": 1, "vol%": 1, "% concrete": 23 / 3.5, "kg/m³": 1 / 3.5,
                 "0.1 % binder": 0.1, "lb/yd³": 0.593276 / 3.5, "ppm": 23e-4 / 3.5, "g/m3": 1e-3 / 3.5},
    "diffusion": {"mm²/year": 1, "cm2/ano": 100, "1e-12 m2/s": 31.5576},
}  # fmt: skip
ODD = [
    "mm x 10",
    "10 mm",
    "mm/10",
    "x100",
    "kg/m3/year",
    "mV",
    "kN",
    "% of aggregate",
    "mol/L",
    "mm per pass",
]
PLACES = ["{} ({})", "{} [{}]", "{} in {}", "{} / {}", "{}_{}", "row", "title", "footnote"]
PIER = """\
limit_state = "chloride.fick.depassivation"
analysis = { target_beta = 1, times = [10, 50], seed = 1 }
stock = { members = "site.csv", method = "form" }
[variables]
cover = { dist = "lognormal", mean = 55, sd = 8 }
diffusion = 12
surface = 2
critical = 0.6
"""


def depths(path):
    read = read_carbonation(path, None, None, {})
    return [read.depths, read.ages, read.co2]


def profile(path):
    # The mix is refused where it has nothing to convert, so it is given only where the file asks for it.
    try:
        found = read_profiles(path, None, Mix(), {})[0][0]
    except rc.InputError as error:
        if "binder-content" not in str(error):
            raise
        found = read_profiles(path, None, Mix(binder_content=350), {})[0][0]
    return [found.depth, found.chloride, [found.age] * 3]


def weather(path):
    with collected(quietly=True) as doubts:
        values = read_weather(path, {}).values
    if any("is not read" in doubt for doubt in doubts):  # as a humidity in g/m³ is not
        raise rc.InputError("refused by name")
    return list(values.values())


def stock(path):
    path.with_suffix(".toml").write_text(PIER)
    found = rc.read_case(path.with_suffix(".toml")).run()
    if found.errors or "Not used, and carried" in str(found.notes):  # each of which warns
        raise rc.InputError("not ranked")
    return [found.ages, *found.batch.beta.T]


COVER, AGE = ("cover", "length", [35, 40, 52]), ("age", "time", [20, 20, 20])
READERS = {
    "carbonation": (depths, [("depth", "length", [18, 21, 25]), AGE, ("CO2", "co2", [400, 420, 450])]),
    "profile": (profile, [("depth", "length", [5, 15, 25]), ("chloride", "chloride", [3, 2, 1.2]), AGE]),
    "weather": (
        weather,
        [("temperature", "temperature", [12, 14, 15]), ("humidity", "humidity", [60, 70, 85])],
    ),
    "variable": (lambda path: [read_columns(path, {})[1][1].numbers("mm")], [COVER]),
    "stock": (
        stock,
        [AGE, COVER, ("cover sd", "length", [5, 6, 7]), ("diffusion", "diffusion", [9, 12, 20]),
         ("surface", "chloride", [3, 2, 1.2])],
    ),
}  # fmt: skip


def text_of(columns, changed=None, unit="", place=""):
    """The file, with each column in its kind's first unit but the one that is `changed`."""
    table, units = [["name", "A1", "A1", "A1"]], [""]
    for index, (name, kind, values) in enumerate(columns):
        own = unit if index == changed else next(iter(KINDS[kind]))
        size = KINDS[kind].get(own, 1)
        size, zero = size if isinstance(size, tuple) else (size, 0)
        pattern = (
            "{}" if place == "row" else "{} ({})" if index != changed else place if "{" in place else "{}"
        )
        table.append([pattern.format(name, own), *(f"{value / size + zero:.9e}" for value in values)])
        units.append(own)
    header, *rows = (";".join(row) + "\n" for row in zip(*table, strict=True))
    remark = f"{columns[changed or 0][0].capitalize()} in {unit}\n"
    rows = [";".join(units) + "\n"] * (place == "row") + rows + [f"Note: {remark}"] * (place == "footnote")
    return remark * (place == "title") + header + "".join(rows)


@pytest.mark.parametrize("reader", READERS)
def test_any_unit_on_any_column_is_understood_or_refused(file, reader):
    (read, columns), draw = READERS[reader], random.Random(1)
    known = [unit for units in KINDS.values() for unit in units]
    outcomes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rc.RelcoreWarning)
        right = read(file(text_of(columns)))
        for _ in range(40 if reader == "stock" else 150):
            changed, place = draw.randrange(len(columns)), draw.choice(PLACES)
            own = KINDS[columns[changed][1]]
            invented = "".join(draw.choice("bdgkpz") + draw.choice("aeiou") for _ in range(3))
            unit = draw.choice(
                [*draw.choices(list(own), k=3), draw.choice(known), draw.choice(ODD), invented]
            )
            is_a_name = unit in (invented, "10 mm", "mm per pass") and reader in ("weather", "variable")
            if place == "{}_{}" and (is_a_name or unit == "10 mm"):
                continue  # nothing tells a unit from the end of "temperature_shade", or of "age_at_10 mm"
            text = text_of(columns, changed, unit, place)
            try:
                found = read(file(text))
            except rc.InputError:
                outcomes.append("refused")
                continue
            assert unit in own, text
            np.testing.assert_allclose(found, right, rtol=1e-5, err_msg=text)
            outcomes.append("understood")
    assert min(outcomes.count("refused"), outcomes.count("understood")) > len(outcomes) / 5


@pytest.mark.parametrize(("kind", "ours"), [("length", "mm"), ("stress", "MPa")])
def test_any_column_is_converted_or_keeps_its_unit(file, kind, ours):
    columns = [("result", kind, [35, 40, 52])]
    for unit in [*KINDS[kind], *ODD, "bakozi"]:
        for place in PLACES if unit in KINDS[kind] else [each for each in PLACES if each != "{}_{}"]:
            text = text_of(columns, 0, unit, place)
            try:
                found = as_column(file(text), None, None, {})
            except rc.InputError:
                assert unit not in KINDS[kind] or place in ("title", "footnote"), text
                continue
            assert found.values == pytest.approx([35, 40, 52], rel=1e-6), text
            assert found.unit == (ours if unit in KINDS[kind] else unit.replace("²", "2")), text


def test_the_positions_of_a_grid(file):
    rows = "".join(f"{x},{y},{40 + x * y}\n" for x in (0, 5, 10) for y in (0, 2))
    assert read_grid(file("x (0.1 m),y (ft),cover\n" + rows), {}).spacing == pytest.approx((0.5, 0.6096))
    with pytest.raises(rc.InputError, match="'paces'"):
        read_grid(file("x (paces),y (m),cover\n" + rows), {})


ACCELERATED = "28,9.1{0}\n28,10.4{0}\n56,13.0{0}\n56,14.9{0}\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age (days),depth (mm),CO2 (kg/m3)\n" + ACCELERATED.format(",0.0366"), {}),
        ("age,depth,CO2\ndays,mm,-\n" + ACCELERATED.format(",0.02"), {}),
        ("age (days),depth (mm),CO2 (v/v)\n" + ACCELERATED.format(",0.02"), {}),
        ("Chamber with CO2 at 0.0366 kg/m3\nage (days),depth (mm)\n" + ACCELERATED.format(""), {}),
        ("age (days),depth (mm)\n" + ACCELERATED.format(""), {"co2": "0.0366 kg/m3"}),
    ],
)
def test_co2_as_a_mass_or_a_fraction(file, text, options):
    with pytest.warns(rc.RelcoreWarning, match="rough"):
        assert data.fit_carbonation(file(text), site_co2=420, **options).rate == pytest.approx(
            5.13, abs=0.005
        )


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("age (years),depth (0.1 mm)\n20,91\n20,104\n20,130\n20,149\n", 11.85 / 20**0.5),
        *(
            (f"{time},depth (mm)\n4,3.1\n4,3.4\n9,6.9\n9,7.6\n", (3.25 / 4 + 7.25 / 9) / 2 * 365.25**0.5)
            for time in ("time (√day)", "√t (days)", "time (d^0.5)", "age [sqrt(day)]")
        ),
        (
            "Core,Age (years),Reading 1 (mm),Reading 2 (cm),Mean (mm)\nS1,100,21,2.5,23\nS2,25,20,,20\n",
            8.6 / 3,
        ),
    ],
)
def test_carbonation_as_laboratories_give_it(file, text, rate):
    assert data.fit_carbonation(file(text)).rate == pytest.approx(rate)


def test_depths_at_several_ages_are_not_pooled(file):
    with pytest.raises(rc.InputError, match="may be in any of"):
        data.fit_carbonation(file("Core,Depth 28 (mm),Depth 56 (mm)\nS1,5,7\nS2,6,8\n"), age=1)


@pytest.mark.parametrize(
    "text",
    [
        "from (0.1 mm),to,chloride (lb/yd3)\n0,100,6\n100,200,4\n200,300,2\n",
        "Chloride (pcy) at depth (cm),0-1,1-2,2-3\nP1,6,4,2\n",
    ],
)
def test_profiles_in_pounds_and_scaled_depths(file, text):
    found = read_profiles(file(text), 20, Mix(binder_content=350), {})[0][0]
    assert found.depth == pytest.approx([5, 15, 25])
    assert found.chloride == pytest.approx(np.array([6, 4, 2]) * 0.593276 / 3.5)


@pytest.mark.parametrize(
    "header", ["Depth of sample,Age at survey", "Depth (mean),Age", "depth at 28 days,age"]
)
def test_words_that_are_plainly_no_unit(file, header):
    assert data.fit_carbonation(file(f"{header}\n18,4\n21,4\n")).rate == 9.75


def test_an_age_in_a_name_is_no_unit(file):
    path = file("fc 28 days\n38\n42\n")
    assert as_column(path, None, None, {}).unit == ""
    assert read_columns(path, {})[1][0].numbers(None).tolist() == [38, 42]


def test_an_option_settles_words_that_are_no_unit(file):
    path = file("depth (north face)\n18\n21\n")
    with pytest.raises(rc.InputError, match=r"'north face'.*--depth-unit"):
        data.fit_carbonation(path, age=4)
    assert data.fit_carbonation(path, age=4, depth_unit="mm").rate == 9.75


def test_a_title_that_disputes_the_header_is_warned_of(file):
    with pytest.warns(rc.RelcoreWarning, match="in mm, though line 1 says cm"):
        data.fit_carbonation(file("Depths in cm\ncore,depth (mm)\nA,18\nB,21\n"), age=4)


def test_a_subtotal_among_measurements_is_refused(file):
    with pytest.raises(rc.InputError, match="'Pier 1 average' looks like a summary"):
        data.update_from_tests(file("core,fc\nA,41\nB,43\nPier 1 average,42\nC,39\nD,40\n"))


def test_a_csv_has_a_byte_order_mark_only_if_it_needs_one(file, tmp_path):
    for name, has_mark in (("Sao", False), ("São", True)):
        rows = "".join(f"{name},{x},{c}\n" for x, c in ((5, 3), (15, 2), (25, 1.2), (35, 0.6)))
        data.fit_profiles(file(f"point,depth (mm),Cl (% binder)\n{rows}"), age=20).to_csv(tmp_path / "o.csv")
        assert (tmp_path / "o.csv").read_bytes().startswith(b"\xef\xbb\xbf") == has_mark
        assert name in (tmp_path / "o.csv").read_text("utf-8-sig")


@pytest.mark.parametrize(
    ("fit", "header", "row", "message"),
    [
        (data.fit_profiles, "age (years),depth (mm),chloride,unit", "16,{},{},kg/m3", "in kg/m³ of concrete"),
        (
            data.fit_profiles,
            "age (years),depth (mm),chloride (%),basis",
            "16,{},{},concrete",
            "in % of concrete",
        ),
        (data.fit_carbonation, "age,age unit,depth (mm)", "16,months,{}", "speaks of months"),
        (data.fit_carbonation, "age (years),depth (1/16 in)", "16,{}", "1/16 in"),
        (data.fit_carbonation, "age (years),depth e-1 mm", "16,{}", "'e-1'"),
    ],
)
def test_a_column_of_units_or_a_bare_scale_is_not_dropped(tmp_path, fit, header, row, message):
    lines = [row.format(10 * k, 6 - k) for k in range(1, 6)]
    (tmp_path / "f.csv").write_text("\n".join([header, *lines]), "utf-8")
    with pytest.raises(rc.InputError, match=message):
        fit(tmp_path / "f.csv")
