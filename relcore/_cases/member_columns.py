"""Which column of a file of members is what: by the user's map, or else by its header."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from relcore._base.errors import InputError, collected, suggest, warn
from relcore._base.types import FilePath
from relcore._reading.tables.finding import read_table
from relcore._reading.tables.header_row import is_plain_header
from relcore._reading.tables.headings import heading
from relcore._reading.tables.named import NamedColumn
from relcore._reading.tables.sheets import Sheet
from relcore._reading.tables.stated import OF_THE_CALENDAR
from relcore._reading.tables.subheadings import MEAN
from relcore._reading.tables.table import Table, is_column_number
from relcore._reading.tables.unit_columns import is_unit_column
from relcore._reading.text import Cell, listed, looks_like_value, quoted, tidy, words
from relcore.methods._many.table import check_unused
from relcore.models._catalogue import Input
from relcore.models._tables import folded

# Other headers, as plain words, in the languages of the site files. The likeliest name comes first.
_NAMES = (
    "name", "member", "member name", "structure", "element", "id", "member id", "nome", "nombre",
    "bezeichnung", "estrutura", "obra", "bauwerk", "elemento", "bauteil",
)  # fmt: skip
_OTHER_HEADERS = {
    "name": "|".join(_NAMES),
    "age": "age|(present|current) age|age now|idade( atual)?|edad|alter",
    "built": "(year )?(built|constructed)|(construction|built|build) year|year of construction|baujahr"
    "|ano (de |da )?construc(ao|cion)",
    "cover": "(re)?cobrimento|recubrimiento|enrobage|beton(uber)?deckung|uberdeckung",
    "diffusion": "(coeficiente de )?difus(ao|ion)|diffusionskoeffizient",
    "surface": "(concentracao|teor|cloretos?) superficia(l|is)|oberflachen(chlorid(gehalt)?|konzentration)",
    "critical": "(concentracao|teor) critic[ao]|kritischer chloridgehalt",
    "temperature": "temperatura?",
    "humidity": "h?umidade( relativa)?|humedad|(relative )?(luft)?feuchte",
    "cement": "cimento|cemento|zement",
    "fc": "resistencia a compressao|druckfestigkeit",
    "w_c": "(relacao )?a c|w z( wert)?",
    "diameter": "diametro|durchmesser",
    "exposure": "exposicao|exposition",
    "zone": "zona",
}
_SPREADS = {"_sd": "sd|dp|desvio( padrao)?|standardabweichung|stabw", "_cov": "cov|variationskoeffizient"}
# Under a name, or beside one, these can mean nothing else.
_SUBHEADINGS = {"_sd": "std( dev)?|st ?dev|standard deviation|sigma|σ|s d", "_cov": "c ?v|c o v"}
_LIKE_AN_AGE = re.compile(r"\b(ages?|built|construc\w*|idade|alter|baujahr)\b")
_EXPOSURE_CLASS = re.compile(r"X(0|[CDSFA] ?[1-4])\b|CAA ?I")
_DEPTH = 200
_MOST_SUGGESTED = 8


class Mapped(NamedTuple):
    """An entry of [stock.columns]. An empty `header` says that the file has no such column."""

    header: str
    unit: str = ""


class MemberColumns:
    """A file's table, and its `columns`. `roles` has the one that gives each input, "name", "age" or "built".

    `known` has the `inputs`, among which are their spreads, and the presets' options.
    """

    def __init__(
        self,
        path: FilePath,
        options: Mapping[str, Any],
        inputs: Collection[str],
        preset_options: Collection[str],
        mapped: Mapping[str, Mapped] | None,
    ) -> None:
        self._inputs, self.mapped = inputs, mapped
        self.known = list(dict.fromkeys([*inputs, *preset_options]))
        roles = list(dict.fromkeys([*self.known, "age", "built", "name"]))
        self._by_spelling: dict[str, list[str]] = {}
        for role in roles:
            self._by_spelling.setdefault(_spelling(role), []).append(role)
        self._patterns = [
            {role: self._pattern(role, is_joined=each) for role in roles} for each in (False, True)
        ]
        wanted = "a row of names above its columns"
        self.table = read_table(
            path, is_plain_header, wanted, options, reshape=self._with_header_marked, has_names=True
        )
        self.columns = _named_columns(self.table)
        self.roles = {role: self.find(*each) for role, each in (mapped or {}).items() if each.header}
        self._add_by_header()
        for role, column in self.roles.items():
            stem = re.sub("_(sd|cov)$", "", role)
            subject = rf"\b({re.escape(words(stem))}|{_OTHER_HEADERS.get(stem, '(?!)')})"
            self.roles[role] = replace(
                column, subject=subject, is_all_name=_spelling(column.header) == _spelling(role)
            )

    def find(self, header: str, unit: str = "") -> NamedColumn:
        """The column with this header, with or without its unit, or with this number counting from 1."""
        for test in (
            lambda column: column.header == tidy(header),
            lambda column: folded(column.header) == folded(tidy(header)),
            lambda column: folded(column.name) == folded(tidy(header)),
            lambda column: is_column_number(header) and column.index + 1 == int(header),
        ):
            if found := list(filter(test, self.columns)):
                if found[1:]:
                    numbers = listed(each.index + 1 for each in found)
                    raise self.table.header_error(
                        f"columns {numbers} all match {header!r}. Give the column's number."
                    )
                return replace(found[0], given_unit=unit)
        advice = suggest(header, (each.header for each in self.columns))
        raise self.table.header_error(f"no column is called {header!r}. {advice[:600]}")

    def warn_of_unused(self, unused: list[NamedColumn], options: Mapping[str, Input]) -> None:
        """Without a map, a column that changes nothing must not pass for one that does."""
        if self.mapped is not None:
            return
        guesses: list[tuple[str, NamedColumn]] = []
        for column in (each for each in unused if not is_unit_column(self.table, each.index)):
            holds_numbers = self.table.holds_values(column.index)
            try:
                with collected(quietly=True):
                    check_unused(column.name, self._inputs, self.roles, holds_numbers=holds_numbers)
            except InputError as error:
                fault = str(error)
                if column.key in self._inputs:  # as in "Cover (min)"
                    fault = (
                        f"{quoted(column.header)} is not the mean of {column.key}, nor its spread. Rename it."
                    )
                raise self.table.header_error(f"{fault} Or say what is what in [stock.columns].") from None
            left = (name for name, option in options.items() if name not in self.roles)
            if chosen := next((name for name in left if holds_choices(column, options[name])), ""):
                guesses.append((chosen, column))
            elif holds_numbers and any(isinstance(cell, str | float) and cell != "" for cell in column.cells):
                guesses.append((self._guess(column), column))
            elif self._may_choose(column, options):
                guesses.append(("", column))
        if guesses:
            warn(self._with_a_map(guesses))

    def _may_choose(self, column: NamedColumn, options: Mapping[str, Input]) -> bool:
        """Exposure classes, or a "Cement type" in words that the option does not take."""
        texts = set(column.texts()) - {""}
        left = (name for name, option in options.items() if option.is_option and name not in self.roles)
        return any(_EXPOSURE_CLASS.match(text) for text in texts) or any(
            texts and re.search(rf"\b({_headers_of(name)})(\b|art|typ|s?klasse)", words(column.name))
            for name in left
            if _spelling(column.name) != name  # which has a warning of its own
        )

    def _with_a_map(self, guesses: list[tuple[str, NamedColumn]]) -> str:
        guesses = sorted(guesses, key=lambda guess: not guess[0])
        lines: dict[str, str] = {}
        for role, column in guesses[:_MOST_SUGGESTED]:
            key = role if role and role not in lines else "# INPUT"
            lines[key if key == role else str(column.index)] = (
                f"{key} = {json.dumps(column.header, ensure_ascii=False)}"
            )
        headers = listed(quoted(column.header) for _, column in guesses)
        return (
            f"{self.table.sheet.file}: Not used: {headers}. Every input without a column keeps the case's "
            "value. To say what the columns are, check these lines and paste them at the end of the case, or "
            "give --column INPUT=HEADER. A column that the map leaves out is carried through.\n"
            + "\n".join(["[stock.columns]", *lines.values()])
        )

    def _guess(self, column: NamedColumn) -> str:
        """What an unused column of numbers is likeliest to be, for the user to confirm."""
        label, left = words(column.name), [name for name in self.known if name not in self.roles]
        before = next((role for role, each in self.roles.items() if each.index == column.index - 1), "")
        for ending in _SPREADS:
            if re.fullmatch(f"{_SPREADS[ending]}|{_SUBHEADINGS[ending]}", label) and before + ending in left:
                return before + ending
        if not self.roles.keys() & {"age", "built"} and (found := _LIKE_AN_AGE.search(label)):
            return "age" if re.fullmatch(_OTHER_HEADERS["age"] + "|ages", found[0]) else "built"
        within = (name for name in left if name[1:] and re.search(rf"\b({_headers_of(name)})\b", label))
        return max(within, key=len, default="")

    def _add_by_header(self) -> None:
        taken, labels = {each.index for each in self.roles.values()}, []
        for column in (each for each in self.columns if each.index not in taken):
            roles = self._roles_of(column.header, is_joined=self.table.is_joined)
            if roles[1:]:
                raise self.table.header_error(
                    f"{quoted(column.name)} may be {' or '.join(roles)}. Spell it as the case does."
                )
            if not roles or roles[0] in (self.mapped or ()):
                continue
            if (role := roles[0]) == "name" and role not in self.known:
                labels.append(column)
            elif self.roles.setdefault(role, column) is not column:
                headers = self.table.names([self.roles[role].index, column.index])
                fault = f"the present age may be in any of {headers}" if role == "age" else ""
                raise self.table.header_error(
                    f"{fault or f'{headers} both give {role}'}. Keep one, or give --column {role}=HEADER."
                )
        if labels:
            self.roles["name"] = min(labels, key=lambda each: _NAMES.index(_label_word(each.header)))

    def _roles_of(self, header: str, *, is_joined: bool = True) -> list[str]:
        """The header may be a name alone ("cover_m"), or may end in a unit ("cover_mm", "age in years")."""
        name, marked, last = heading(header)
        # Neither "Cover (sd)" nor "Cover (min)" is the cover, nor are "Cover N" and "Cover year".
        other = "|".join([*_SPREADS.values(), *_SUBHEADINGS.values(), r"m(in|ax)(im\w+)?"])
        said = [each for each in marked if re.fullmatch(other, words(each))]
        is_a_word = (len(last) == 1 and last not in "m%") or words(last) in OF_THE_CALENDAR[1:]
        if is_a_word and not re.fullmatch(_OTHER_HEADERS["age"], words(name)):
            name = f"{name} {last}"
        texts = [" ".join([each, *said]).strip() for each in (header, f"{name} {last}", name)]
        for text in texts:
            if alike := self._by_spelling.get(_spelling(text)):
                return [text] if text in alike else alike
        patterns = self._patterns[is_joined or bool(said)]
        return [
            role for text in map(words, texts) for role, each in patterns.items() if each.fullmatch(text)
        ][:1]

    def _pattern(self, role: str, *, is_joined: bool) -> re.Pattern[str]:
        stem, _, spread = role.rpartition("_")
        if stem in self.known and f"_{spread}" in _SPREADS:
            own, part = (
                _headers_of(stem),
                _SPREADS[f"_{spread}"] + f"|{_SUBHEADINGS[f'_{spread}']}" * is_joined,
            )
            return re.compile(f"({own}) ({part})|({part}) (d[oae] |de[rs] )?({own})")
        own = _headers_of(role)
        return re.compile(own if role in ("name", "built") else f"({own})( ({MEAN}))?|({MEAN}) ({own})")

    def _with_header_marked(self, sheet: Sheet) -> Sheet:
        """The header is the row that names the most of what is wanted, though it may hold a year or two."""
        headers = {folded(tidy(each.header)) for each in (self.mapped or {}).values()} - {""}

        def is_wanted(cell: Cell) -> bool:
            text = tidy(cell)
            if folded(text) in headers or folded(heading(text).name) in headers:
                return not is_column_number(text)
            return bool(text) and not looks_like_value(text) and bool(self._roles_of(text))

        best, most = None, (0, 0)
        for at, row in enumerate(sheet.rows[: min(_DEPTH, len(sheet.rows) - 1)]):
            filled = [cell for cell in row.cells if cell != ""]
            if 2 * sum(map(looks_like_value, filled)) >= len(filled):
                if best is not None and most[0] > 1:
                    break
            elif (score := (sum(map(is_wanted, filled)), len(filled))) > most and score[0]:
                best, most = at, score
        is_a_title = most[1] == 1 and any(
            sum(cell != "" for cell in row.cells) > 1 for row in sheet.rows[-3:]
        )
        has_values = any(looks_like_value(cell) for row in sheet.rows[:_DEPTH] for cell in row.cells)
        return (
            sheet
            if best is None or is_a_title or (most[0] < 2 and has_values)
            else replace(sheet, header_at=best)
        )


def holds_choices(column: NamedColumn, option: Input) -> bool:
    """Whether any of the column's words is one that the option takes."""
    if option.table is None:
        return False
    for word in set(column.texts()):
        try:
            option.table[word]
        except InputError:
            continue
        return True
    return False


def _named_columns(table: Table) -> list[NamedColumn]:
    """Every column that has a header or holds anything. One with no header is called by its number."""
    for index in range(max(len(row.cells) for row in table.rows)):
        for labels in (table.header, table.written):
            labels += [""] * (index + 1 - len(labels))
        if not table.header[index] and any(cell != "" for cell in table.cells(index)):
            table.header[index] = table.written[index] = f"column {index + 1}"
    return [NamedColumn(table, index) for index, label in enumerate(table.header) if label]


def _spelling(header: str) -> str:
    return re.sub(r"[ _-]+", "_", header.casefold())


def _headers_of(role: str) -> str:
    return f"{re.escape(words(role)) if role[1:] else '(?!)'}|{_OTHER_HEADERS.get(role, '(?!)')}"


def _label_word(header: str) -> str:
    return next((each for each in (words(header), words(heading(header).name)) if each in _NAMES), "name")
