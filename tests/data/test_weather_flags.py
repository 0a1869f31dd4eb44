"""More services' exports, and the readings that they flag. All values are invented."""

import gzip

import pytest

import relcore as rc
from relcore.data import fit_climate

ISD = '"STATION","DATE","REPORT_TYPE","TMP","DEW"\n' + "".join(
    f'"00000099999","2020-01-01T0{hour}:00:00","FM-12","{cell}","-0008,1"\n'
    for hour, cell in enumerate(["+0012,1", "-0005,5", "+0300,3", "+9999,9", "+0020,A", "+0150,6"])
)
SMHI = """\
Stationsnamn;Klimatnummer;Mäthöjd (meter över marken)
Exempel;10000;2.0

Parameternamn;Beskrivning;Enhet
{}

{};;Tidsutsnitt:
"""
HOURS = """\
2020-01-01;06:00:00;{};G;;Tidsperiod (t.o.m.) = 2020-01-02
2020-01-01;18:00:00;{};Y;;
2020-01-02;06:00:00;30.0;R
;;;;;En anmärkning
"""
DAYS = "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Lufttemperatur;Kvalitet"
MET_OFFICE = """\
Example (Station)
Location 500000E 100000N, Lat 51.000 Lon -0.500, 20m amsl
Estimated data is marked with a * after the value.
   yyyy  mm   tmax    tmin      af    rain     sun
              degC    degC    days      mm   hours
   2019   9    ---    11.0       0    90.0     ---
   2019  10   15.0*    8.0       0    90.0    70.0#
   2019  11   10.0     4.0       3    75.0
   2019  12   10.0     4.0       3    90.0    55.0#
   2020   1   10.0     5.0       4    48.0    50.0#  Provisional
Site closed
"""


def ghcn(header, *cells, date="2001-01-0{}"):
    rows = (f'"XX000000001","{date.format(k)}",{cell}\n' for k, cell in enumerate(cells, 1))
    return f'"STATION","DATE",{header}\n' + "".join(rows)


@pytest.mark.parametrize(
    ("text", "mean", "count", "note"),
    [
        (ISD, 0.9, 3, "Left out 2 readings"),
        (
            ghcn("TAVG,TAVG_ATTRIBUTES", '"   50","H,,S"', '"  350","H,O,S"', '"   60",",,S"'),
            5.5,
            2,
            "Left out 1",
        ),
        (ghcn("TAVG,Measurement Flag,Quality Flag", "5.5,H,", "35.0,H,X", "6.5,,"), 6, 2, "Left out 1"),
        (
            ghcn(
                "TMAX,TMAX_ATTRIBUTES,TMIN",
                '"   90",",,S","   10"',
                '"  400",",G,S","   10"',
                '"   70",",,S","   10"',
            ),
            4.5,
            2,
            "mean of 'TMAX' and 'TMIN'",
        ),
        ("date,temp (°C),temp flag\n2020-01-01,4,ok\n2020-01-02,30,Bad\n2020-01-03,6,\n", 5, 2, "Left out 1"),
        (
            "STATIONS_ID;MESS_DATUM;QN_8;TF_STD;TT_STD;RF_STD;TD_STD;eor\n"
            "1;2019010100;3;-0.3;4.0;80.0;-0.7;eor\n1;2019010101;3;-0.3;6.0;80.0;-0.7;eor\n",
            5,
            2,
            "DWD",
        ),
        (
            SMHI.format(
                "Lufttemperatur;momentanvärde;degree celsius", "Datum;Tid (UTC);Lufttemperatur;Kvalitet"
            )
            + HOURS.format(1.0, 4.0),
            2.5,
            2,
            "Kept 1 reading that SMHI marks Y",
        ),
        (
            SMHI.format(
                "Lufttemperatur;min, 1 gång;celsius\nLufttemperatur;max, 1 gång;celsius",
                DAYS + ";Lufttemperatur;Kvalitet",
            )
            + "".join(
                f"2020-01-0{k} 18:00;2020-01-0{k + 1} 18:00;2020-01-0{k + 1};{k};G;9;G\n" for k in (1, 3)
            ),
            5.5,
            2,
            "as the file has no mean",
        ),
        (
            "Indicativo;Año;Mes;Dia;T.Max;Hora;T.Min;Hora;T.Med;Racha;Dir;Hora\n"
            "0000;2010;1;1;14,0;14:10;8,0;06:20;11,5;;;\n0000;2010;1;2;15,0;Varias;9,0;05:50;12,5;;;\n",
            12,
            2,
            "'T.Med'",
        ),
        (MET_OFFICE, 8.25, 4, "as the file has no mean"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else None,
)
def test_exports_plain_and_packed(file, text, mean, count, note):
    for path in (file(text), file(gzip.compress(text.encode()), "site.csv.gz")):
        found = fit_climate(path)
        assert (found.temperature.mean, found.temperature.count) == (pytest.approx(mean), count)
        assert note in " ".join(found.notes)


def test_a_months_source_is_no_flag_of_quality(file):
    text = ghcn("TAVG,TAVG_ATTRIBUTES", '5.5,",S"', '6.5,"2,S"', date="2001-0{}")
    assert fit_climate(file(text), temperature_unit="C").temperature.count == 2


def test_flags_count_whatever_a_spreadsheet_made_of_the_dates(file):
    text = ghcn("TAVG,TAVG_ATTRIBUTES", '5.5,",,S,0700"', '35.0,",O,S,0700"', '6.5,",,S,"', date="3690{}")
    assert fit_climate(file(text), temperature_unit="C").temperature.mean == 6


def test_smhi_humidity_and_minima(file):
    name = "Relativ Luftfuktighet"
    text = SMHI.format(f"{name};momentanvärde;procent", f"Datum;Tid (UTC);{name};Kvalitet") + HOURS.format(
        70, 80
    )
    assert fit_climate(file(text)).humidity.mean == 75
    minima = SMHI.format("Lufttemperatur;min, 1 gång per dygn;celsius", DAYS) + "x;y;2020-01-02;1.0;G\n"
    with pytest.raises(rc.InputError, match="only extremes"):
        fit_climate(file(minima))


def test_unknown_flags_are_warned_of(file):
    with pytest.warns(rc.RelcoreWarning, match="does not know the flags '1', '4'"):
        fit_climate(file("date,temp (°C),QC\n2020-01-01,4,1\n2020-01-02,30,4\n"))


def test_a_damaged_gz_file(file):
    with pytest.raises(rc.InputError, match=r"not a sound \.gz"):
        fit_climate(file(gzip.compress(ISD.encode())[:-20]))
