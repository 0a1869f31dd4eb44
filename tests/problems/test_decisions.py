"""A slice of benchmarks/generated_problems.py: each decision, and the surrogate."""

import pytest

from tests.problems import generated
from tests.problems.entry_points import RIGHT, outcome


@pytest.mark.parametrize(
    ("entry_point", "seed"),
    [
        ("sweep", 9),
        ("sweep", 11),
        ("sweep", 18),
        ("design_chart", 12),
        ("design_chart", 19),
        ("required_value", 20),
        ("repair_schedule", 14),
        ("cheapest_plan", 11),
        ("compare_designs", 12),
        ("assess_bridge", 10),
        ("assess_bridge", 17),
        ("active_learning", 52),
    ],
)
def test_a_generated_problem(entry_point, seed):
    found = outcome(generated(seed), entry_point)
    assert found.verdict == RIGHT, found.words
