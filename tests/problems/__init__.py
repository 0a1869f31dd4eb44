"""Problems whose answers are known, for the tests and the benchmarks."""

from tests.problems.generator import Generated, generated

__all__ = ["Generated", "generated"]
