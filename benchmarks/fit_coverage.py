"""How often each fit's 95% interval holds the truth, on simulated surveys. The target is 90%."""

import argparse

import _root  # noqa: F401

from tests.problems.surveys import SURVEYS, ageing, between_profiles, coverage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1000, help="surveys of each kind")
    repeats = parser.parse_args().repeats
    print(f"{'':52}{'5 data':>8}{'50 data':>9}")
    for title, survey in SURVEYS.items():
        many_fits = survey in (between_profiles, ageing)
        few, many = coverage(survey, 5, repeats), coverage(survey, 50, repeats // 5 if many_fits else repeats)
        for name in few:
            missed = "  MISSED" if min(few[name], many[name]) < 0.9 else ""
            print(f"{title + ': ' + name:52}{few[name]:8.1%}{many[name]:9.1%}{missed}", flush=True)


if __name__ == "__main__":
    main()
