"""Every method on every kind of problem. It prints the table of docs/methods.md; --write puts it there."""

import argparse
import re
from pathlib import Path

import _root  # noqa: F401

from tests.problems.common_checks import KINDS, METHODS, Fault, cell

PAGE = Path(__file__).parents[1] / "docs" / "methods.md"
TABLE = re.compile(r"(?<=<!-- table: common checks -->\n)(?:\|.*\n)*")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the table in docs/methods.md")
    write, faults = parser.parse_args().write, []

    def text(heading, kind):
        try:
            return cell(heading, kind)
        except Fault as fault:
            faults.append(str(fault))
            return "FAULT"

    rows = [["Problem", *METHODS], ["---"] * (len(METHODS) + 1)]
    rows += [[kind, *(text(heading, kind) for heading in METHODS)] for kind in KINDS]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    print(table)
    if faults:
        raise SystemExit("\n".join(faults))
    if write:
        PAGE.write_text(TABLE.sub(lambda _: table, PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
