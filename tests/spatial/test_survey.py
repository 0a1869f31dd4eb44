import numpy as np
import pytest
from scipy.optimize import minimize

import relcore as rc
from relcore.spatial import fit_field


def correlation(count, step, length):
    places = step * np.arange(count)
    return np.exp(-((np.subtract.outer(places, places) / length) ** 2))


def survey(seed, shape=(30, 12), lengths=(2.0, 2.0), noise=0.2):
    """Standard normals 0.5 m apart, by NumPy alone."""
    random = np.random.default_rng(seed)
    along, across = (
        np.linalg.cholesky(correlation(count, 0.5, length) + 1e-9 * np.eye(count))
        for count, length in zip(shape, lengths, strict=True)
    )
    return along @ random.normal(size=shape) @ across.T + noise * random.normal(size=shape)


def test_the_fit_is_the_maximum_of_the_dense_likelihood_with_gaps():
    table = 45 + 8 * survey(1, (14, 8), (1.5, 1.0))
    table[[0, 3, 3, 9], [0, 2, 3, 7]] = np.nan
    is_read = ~np.isnan(table.ravel())
    y = table.ravel()[is_read]

    def parts(x):
        sd, noise, along, across = np.exp(x)
        whole = sd**2 * np.kron(correlation(14, 0.5, along), correlation(8, 0.5, across))
        matrix = whole[np.ix_(is_read, is_read)] + noise**2 * np.eye(len(y))
        inverse = np.linalg.inv(matrix)
        mean = (inverse @ y).sum() / inverse.sum()
        return np.linalg.slogdet(matrix)[1] + np.log(inverse.sum()) + (y - mean) @ inverse @ (y - mean), mean

    best = minimize(lambda x: parts(x)[0], np.log([8, 1.6, 1.5, 1.0])).x
    fit = fit_field(table, spacing=0.5, each_direction=True)
    assert [fit.sd, fit.noise, *fit.length] == pytest.approx(np.exp(best), rel=1e-3)
    assert fit.mean == pytest.approx(parts(best)[1], rel=1e-4)
    assert fit.readings == 108


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_the_intervals_hold_the_truth(family):
    spot, runs = getattr(rc, family.title())(45, sd=8), 40
    fits = [fit_field(spot.from_normal(survey(seed)), spacing=0.5, family=family) for seed in range(runs)]
    for name, truth in {"mean": 45, "sd": 8, "length": 2}.items():
        held = sum(fit.intervals[name][0] < truth < fit.intervals[name][1] for fit in fits)
        assert held >= runs * (0.95 - 3 * np.sqrt(0.95 * 0.05 / runs))
        # Nor are they wider than the estimates' own scatter asks for.
        width = np.mean([np.ptp(fit.intervals[name]) for fit in fits]) / (2 * 1.96)
        assert width == pytest.approx(np.std([getattr(fit, name) for fit in fits]), rel=3 / np.sqrt(2 * runs))


def test_a_line_with_exact_readings():
    fit = fit_field(40 + 5 * survey(3, (200, 1), noise=0.0)[:, 0].round(2), spacing=0.5)
    assert fit.intervals["length"][0] < 2 < fit.intervals["length"][1]
    assert fit.intervals["sd"][0] < 5 < fit.intervals["sd"][1]
    assert "next to no error" in fit.notes[0]


def test_the_fitted_field_carries_the_doubt_of_the_mean(tmp_path):
    fit = fit_field(45 + 8 * survey(2), spacing=0.5)
    doubt = (np.ptp(fit.intervals["mean"]) / (2 * 1.959964)) ** 2
    assert fit.field.sd**2 == pytest.approx(fit.sd**2 + doubt)
    assert fit.field.shared == pytest.approx(doubt / fit.field.sd**2)
    assert fit.field.length == fit.length == fit.to_dict()["length"]
    fit.to_csv(tmp_path / "fit.csv")
    assert (tmp_path / "fit.csv").read_text().splitlines()[3].startswith("length,")


def test_a_small_survey_says_so():
    assert "under five lengths" in fit_field(survey(4, (12, 8)), spacing=0.5).summary()
    assert "finer than the grid" in fit_field(survey(4, noise=1.0), spacing=0.5).summary()


@pytest.mark.parametrize(
    ("readings", "options", "message"),
    [
        (np.random.default_rng(0).normal(size=(20, 10)), {}, "no clear correlation"),
        (np.arange(10.0), {}, "30 or more"),
        (np.ones((10, 10)), {}, "not all equal"),
        ([[1, 2], [3]], {}, "rows of equal length"),
        (survey(0), {"family": "lognormal"}, "cannot read"),
        (survey(0), {"family": "gamma"}, "normal or lognormal"),
        (survey(0)[:, :2], {"each_direction": True}, "4 or more"),
    ],
)
def test_readings_that_give_no_field_are_refused(readings, options, message):
    with pytest.raises(rc.InputError, match=message):
        fit_field(readings, spacing=0.5, **options)


def as_text(rows, separator=","):
    return "".join(separator.join("" if x != x else str(x) for x in row) + "\n" for row in rows)


READINGS = (45 + 8 * survey(4, (16, 6), (1.5, 1.5))).round(1)
READINGS[2, 3] = READINGS[7] = np.nan
ROWS = READINGS.tolist()
POINTS = [(50 * i, 50 * j, x) for (i, j), x in np.ndenumerate(READINGS) if x == x][::-1]
LAYOUTS = {
    "bare": (as_text(ROWS), 0.5),
    "decimal commas": ("Cover scan\n" + as_text(ROWS, ";").replace(".", ","), 0.5),
    "positions": (as_text([["", *range(6)], *([k / 2, *row] for k, row in enumerate(ROWS))]), 0.5),
    "labels": (as_text([["", *"ABCDEF"], *([f"Row {k}", *row] for k, row in enumerate(ROWS))]), 0.5),
    "a row for each point": (as_text([["x (cm)", "y (cm)", "cover (mm)"], *POINTS]), None),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_gives_the_fit_of_its_readings(layout, tmp_path):
    text, spacing = LAYOUTS[layout]
    (tmp_path / "scan.csv").write_text(text)
    found, expected = fit_field(tmp_path / "scan.csv", spacing=spacing), fit_field(READINGS, spacing=0.5)
    assert (found.readings, found.mean, found.length) == (89, expected.mean, expected.length)


@pytest.mark.parametrize(
    ("text", "spacing", "message"),
    [
        (as_text(ROWS), None, "--spacing"),
        (as_text(POINTS), 0.5, "a row for each point"),
        (as_text([["x (cm)", "y (cm)", "cover"], *POINTS]), 1.0, "are 0.5 by 0.5 m apart"),
        (as_text([["x", "y", "cover"], *POINTS, POINTS[3]]), 0.5, "repeats an earlier point"),
        (as_text([["x", "y", "cover"], *POINTS, (81, 0, 40)]), 0.5, "regular grid"),
    ],
    ids=range(5),
)
def test_an_unclear_file_is_refused(text, spacing, message, tmp_path):
    (tmp_path / "scan.csv").write_text(text)
    with pytest.raises(rc.InputError, match=message):
        fit_field(tmp_path / "scan.csv", spacing=spacing)
