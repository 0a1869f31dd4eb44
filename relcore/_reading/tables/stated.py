"""The unit that a file states for a column. It is understood or refused by name, and never dropped."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from relcore._base.errors import InputError, warn
from relcore._reading.tables.headings import (
    BRACKETS,
    converted,
    heading,
    in_symbols,
    is_unit,
    parts_of,
    with_root_signs,
)
from relcore._reading.tables.table import Table
from relcore._reading.text import quoted, words
from relcore._reading.units import Conversion, conversion

# Words that say which value a column holds, and not in what unit.
REMARK = (
    r"mean|average|avg|medi[ao]|mittel\w*|median|m(in|ax)(im\w+)?|sd|std|cov|measured|medid[ao]|gemessen"
    r"|nominal|as built|present|current|atual|total|approx|daily|hourly|monthly|horaria|diaria|aut|air"
    r"|(out|in)(side|doors?)?|rel|relative?|deg|degrees|(sensor|channel|core|point) \w+|\d+"
)
SCALING = re.compile(
    r"(?<![a-z\d])[x×*/] ?(10+|0[.,]0*1)(?![\d/.-])|(?<![\w.])(10 ?(\^|\*\*)|1e[-+]?\d)"
    r"|[(\[] ?(0[.,]0*1|10+|1/10+|10-\d+) ?[)\]]|\b(tenths?|hundredths?|thousand\w*|d[eé]cimos?|zehntel)"
    r"|√|\b(ln|log ?10|square root)\b|\^",
    re.IGNORECASE,
)
# Not in SCALING, which is also held against the names of profiles, such as "E-12".
_BARE_SCALE = re.compile(r"(?<![^\W_])(1[eE][-+−]?\d+|e[-−]\d+|E[-−]\d\d|1/(?:8|16|32|64) ?(?:in|\"))")
_PROSE = r"(of|at|from|below|since|after|d[eoa]|n[oa]|ab|bei) .+"
_NUMBER_BEFORE = re.compile(r"(?<![^\W_])(\d+(?:[.,]\d+)?)[ _-]*$")
OF_THE_CALENDAR = ("in", "um", "year", "ano", "jahr", "month", "mes", "day", "dia", "week", "hour")
_OF_ALL = (
    r"^(not[ea]s? )?(all |alle |todas as |todos os )?"
    r"(units?|unidades?|einheit(en)?|values|valores|werte|dimensions|medidas|measurements)( are)?$"
)
_IN_A_TITLE = re.compile(
    r"(?:\b(?:in|em|en) |(?P<key>\b(?:units?|unidades?|einheit(?:en)?))\b\W+)(?=(?P<rest>.{1,60}))",
    re.IGNORECASE,
)


class Stated(NamedTuple):
    """A unit as the file spells it, and what turns it into the one that is wanted."""

    text: str
    convert: Conversion


def in_header(table: Table, column: int, target: str | None, advice: str = "") -> Stated | None:
    """The header's unit, if it has one. `advice` is the way round words that may be a unit, and are unknown.

    Without `advice` the user has named the unit, so such words are taken for a remark.
    """
    label = table.header[column]
    name, marked, last = heading(label)

    def refusal(text: str, reason: str = "") -> InputError:
        try:
            conversion(in_symbols(text), target)
        except InputError as error:
            reason = reason or str(error)
        return table.error(0, column, f"has the wrong unit, {text!r}. {reason}")

    found = {text: each for text in marked if (each := converted(text, target))}
    for text in marked:
        if text not in found and is_unit(text) and (len(text) > 1 or not found) and text != "min":
            raise refusal(text)
    number = _NUMBER_BEFORE.search(name)
    if target is None and (number or (len(last) == 1 and last not in "m%")):  # as in "fc 28 days" or "pier C"
        last = ""
    if last and (each := converted(last, target)):
        if number and not found and re.fullmatch(r"10+|\d+[.,]\d+", number[1]):
            raise refusal(f"{number[1]} {last}", f"Give the values in {last} or {target}.")
        found |= {} if found and (number or len(last) == 1) else {last: each}
    elif not (found or number or words(last) in OF_THE_CALENDAR) and (last[1:] or last in ("%", "‰", "m")):
        raise refusal(last)
    tokens = re.split(r"[ _,]+", name) if not found else []
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        if (len(token) < 2 and token != "%") or words(token) in (*OF_THE_CALENDAR, "min", "second"):
            continue
        if (each := converted(token, target)) and after != "per" and (token, after) != ("%", "of"):
            found[token] = each
        elif each or (token in ("%", "fraction") and not before[-1:].isdigit()):
            raise refusal(f"{token} {after}".strip(), "Put the unit in brackets.")
        elif "/" in token and len(first := token.split("/")[0]) > 1 and is_unit(first):
            raise refusal(token)
    rest = with_root_signs(label)
    for text in found:
        rest = rest.replace(text, " ", 1) if re.search(r"\d|tenth|√", text) else rest
    if scale := SCALING.search(rest) or _BARE_SCALE.search(rest):
        raise refusal(scale[0].strip(), "Write a scale with its unit, as in (0.1 mm) or (1e-12 m2/s).")
    stated = [Stated(*each) for each in found.items()]
    if any(not are_same(each.convert, stated[0].convert) for each in stated):
        raise table.header_error(f"{quoted(label)} is said to be in {' and in '.join(found)}. Keep one unit.")
    for text in marked if advice and not stated else ():
        if not is_remark(text, target):
            raise table.header_error(
                f"{quoted(label)} seems to be in {text!r}, which relcore does not know as a unit. {advice}"
            )
    return stated[0] if stated else None


def in_titles(
    table: Table, column: int, target: str | None, subject: str, advice: str, *, own: Stated | None = None
) -> tuple[int, Stated] | None:
    """The line and the unit of a title or a footnote such as "All covers in cm". `subject` is a pattern.

    One that may be about something else is refused, unless the header has its `own` unit.
    """
    label, said = quoted(table.header[column]), []
    for line, remark in table.remarks():
        place = f"{table.sheet.row_word} {line}"
        for about, text in statements(remark):
            is_named, convert = speaks_of(subject, about), converted(text, target)
            is_meant = is_named or bool(re.search(_OF_ALL, about))
            if own:
                if is_named and convert and not are_same(convert, own.convert):
                    warn(f"{table.sheet.file}: read {label} in {own.text}, though {place} says {text}.")
            elif convert and is_meant:
                said.append((line, Stated(text, convert)))
            elif (
                not convert.changes_nothing and text not in ("a", "-", *OF_THE_CALENDAR[1:]) and bool(target)
                if convert
                else (is_named if is_unit(text) else is_meant and may_be_a_unit(text, target))
            ):
                raise table.header_error(f"{label} has no unit, and {place} speaks of {text}. {advice}")
    if any(not are_same(each.convert, said[0][1].convert) for _, each in said):
        units = " and ".join(dict.fromkeys(each.text for _, each in said))
        raise table.header_error(f"{label} has no unit, and the file speaks of {units}. {advice}")
    return said[0] if said else None


def speaks_of(subject: str, lead_in: str) -> bool:
    return bool(re.search(rf"(?:{subject})\w*(?: (?:are|is|given|{REMARK}|values|contents?))*$", lead_in))


def refuse_unknown_ending(table: Table, column: int, subject: str, advice: str) -> None:
    """Before a default is taken: in "depth_hands" the last word may be a unit."""
    label = table.header[column]
    ending = re.sub(rf".*(?:{subject})\w*|.*", "", words(heading(label).name), count=1).strip()
    if not re.fullmatch(rf"(?:(?:{REMARK}|value|reading|concret[eo]|.|{_PROSE})\b ?)*", ending):
        raise table.header_error(
            f"{quoted(label)} seems to be in {ending!r}, which relcore does not know as a unit. {advice}"
        )


def are_same(one: Conversion, other: Conversion) -> bool:
    return math.isclose(one.factor, other.factor, rel_tol=1e-6) and math.isclose(one.offset, other.offset)


def statements(remark: str) -> Iterator[tuple[str, str]]:
    """What may be a unit, after the plain words that lead up to it."""
    said = list(_marked_statements(remark))
    yield from said
    for clause in _clauses(remark):  # as in "Diffusion x10-12 m2/s" or "Ages are months"
        tokens = BRACKETS.sub(" ", clause).replace("=", " ").strip(" .:").split()
        for start in range(max(len(tokens) - 3, 0), len(tokens)):
            before, text = " ".join(tokens[:start]), " ".join(tokens[start:])
            if is_unit(text):
                is_a_quantity = before[-1:].isdigit() or re.match(r"[\d.,]+ ?[^\d.,eE^/*-]", text)
                is_a_word = len(text) < 2 or re.fullmatch(r"[A-Z]+|min|second|sec|fraction|[\d.,]+", text)
                is_known = any(text in each or each in text.split() for _, each in said)
                if not (is_a_quantity or is_a_word or is_known or words(text) in OF_THE_CALENDAR):
                    yield words(before), text
                break


def _clauses(remark: str) -> list[str]:
    return re.split(r"[;|]|[.,] (?![^(]*\))", remark[:1000])


def _marked_statements(remark: str) -> Iterator[tuple[str, str]]:
    """Those in brackets, or after "in", "unit" or a colon."""
    for clause in _clauses(remark):
        for found in BRACKETS.finditer(clause):
            for part in parts_of(found[1]):
                yield words(clause[: found.start()]), part
        clause = clause.replace("(", " ").replace(")", " ") if not re.search(r"/ ?\(", clause) else clause
        for found in _IN_A_TITLE.finditer(clause):
            tokens = found["rest"].strip(" .:[]").split()
            starts = (" ".join(tokens[:count]) for count in range(min(len(tokens), 4), 0, -1))
            is_scaled = len(tokens) == 2 and re.match(r"[x×]?\d", tokens[0])
            text = next(filter(is_unit, starts), " ".join(tokens) if len(tokens) == 1 or is_scaled else "")
            following = " ".join(tokens[len(text.split()) :])
            if re.match(
                r"(per|por|pro)\b|[x×*/] ?\d|/" + r"|(of|by|d[eoa])\b" * text.endswith("%"), following
            ):
                text = " ".join(tokens[:4])  # the unit goes on
            if text and (text != "a" or len(tokens) == 1):
                before = words(clause[: found.start()])
                yield before if not found["key"] else before or "units", text
                if found["key"]:
                    yield "units", text
        key, colon, value = clause.partition(":")
        if colon and is_unit(value.strip()):
            yield words(key), value.strip()


def may_be_a_unit(text: str, target: str | None) -> bool:
    """A place's name starts with a capital, as in "Depths in Lisbon"."""
    return is_unit(text) or (
        not re.fullmatch(r"[A-Z][^\d/]{3,}|situ|-", text) and not is_remark(text, target)
    )


def is_remark(text: str, target: str | None) -> bool:
    """As "(mean)", "(28 days)" or "(3% CO2)" are of a depth, and "(5 mm)" is not."""
    if SCALING.search(text):
        return False
    if quantity := re.fullmatch(r"(?!0[.,]0*1\b|10+ ?[cm]m\b)\d+(?:[.,]\d+)? ?([^\W\d]+|%)(?: .*)?", text):
        return is_unit(quantity[1]) and not converted(quantity[1], target)
    return (bool(re.fullmatch(rf"(?:(?:{REMARK}) ?)+", words(text))) and len(text) < 25) or text == "-"
