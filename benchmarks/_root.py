"""Importing this lets a benchmark import the reference problems of tests/problems."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))
