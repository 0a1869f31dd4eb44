"""[deck]: the area or length whose failed share is the event, and what surveys found of that share."""

import relcore as rc
from relcore._cases.quantity import read_quantity
from relcore._cases.section import Section
from relcore._cases.variables import read_metres


def over_deck(case: Section, problem: "rc.Problem") -> "rc.Problem":
    """The problem of a share of the case's deck. With no [deck], the problem itself."""
    if "deck" not in case:
        return problem
    deck = case.table("deck")
    size, cell = read_metres(deck, "size"), read_metres(deck, "cell")
    share = deck.number("share", default=1.0) if "extent" in case else deck.number("share")
    findings = []
    for entry in deck.tables("surveys") if "surveys" in deck else ():
        error = str(entry.one_of("sd", "cov"))
        found, t = entry.number("share"), entry.number("t", "years")
        onset = read_quantity(entry, "onset", problem)
        with entry.blame():
            findings.append(rc.spatial.surveyed(found, t=t, onset=onset, **{error: entry.number(error)}))
    with deck.blame():
        return rc.spatial.exceeding(problem, share, size=size, cell=cell).given(findings)
