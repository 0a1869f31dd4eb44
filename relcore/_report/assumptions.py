"""What a verdict takes for granted, in an engineer's words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from relcore._reading.text import listed
from relcore._report.inputs import Records
from relcore._results.base import BaseResult

# The kinds of result whose figures count on repairs.
_WITH_REPAIRS = ("RepairSchedule", "CheapestPlan", "DesignComparison", "InspectionResult", "Programme")
_ONSETS = ("depassivation", "initiation_time")

Record = Mapping[str, Any]


def assumptions_of(result: BaseResult, records: Records, banded: Sequence[str]) -> list[str]:
    """Of the main problem, or the chosen one. `banded` are the variables whose few data are allowed for."""
    record = next((each for each in records.values() if "inputs" in each), None)
    if record is None:
        return []
    if len(names := list(result._member_batches())) > 1:
        return _of_limit_states(result, records, names)
    found = (*_of_repairs(result, records, record), *_of_the_model(record), *_of_inputs(record, banded))
    return list(found)


def _of_limit_states(result: BaseResult, records: Records, names: list[str]) -> list[str]:
    """Of a stock that has several. What holds for only some of them gets their names."""
    fullest = max(names, key=lambda name: len(_stages(records[name])))
    own = {name: each for name, each in records.items() if name.partition(",")[0] == fullest}
    holders: dict[str, list[str]] = {}
    for name in names:
        for text in (*_of_the_model(records[name]), *_of_inputs(records[name], ())):
            holders.setdefault(text, []).append(name)
    return [
        *_of_repairs(result, own, records[fullest]),
        *(text if each == names else f"For {listed(each)}: {text}" for text, each in holders.items()),
    ]


def _of_repairs(result: BaseResult, records: Records, record: Record) -> Iterator[str]:
    if not any(kind.__name__ in _WITH_REPAIRS for kind in type(result).__mro__):
        has_ages = any(getattr(each, "times", None) is not None for each in (result, *result._runs()))
        yield from ["Nothing is repaired or strengthened, unless the inputs say so."] * has_ages
        return
    after = [each for name, each in records.items() if name.lower().endswith("after a repair")]
    text = "A repair makes the member as it was new, and its age starts again from 0."
    if any(each["variables"] != record["variables"] for each in after):
        text = (
            "A repair gives a new member, with the inputs listed for after a repair. Its age starts from 0."
        )
    stages = _stages(record)
    if "loss" in stages or "failure" in stages:
        yield (
            f"{text} So it brings back all the steel that corrosion took. If it only renews the cover, the "
            "lost steel stays lost, and β after it is lower than shown."
        )
    elif stages or any(part["model"].endswith(_ONSETS) for part in record.get("parts", ())):
        yield f"{text} So no chlorides or carbonation are left, and any lost steel is brought back."
    else:
        yield f"{text} So it brings back all that was lost with age, such as corroded steel."


def _stages(record: Record) -> set[str]:
    places = {part["place"].rpartition("/")[2] for part in record.get("parts", ()) if "gives" not in part}
    return places if "initiation" in places else set()


def _of_the_model(record: Record) -> Iterator[str]:
    stages, values = _stages(record), _values(record)
    if system := record.get("system"):
        logic = "as soon as one member does" if system.startswith("series") and "=" not in system else "by"
        logic += f" the logic {system}" * (logic == "by")
        yield f"The structure fails {logic}. No other way of failing is checked."
    elif "failure" not in stages and (stages or record.get("model", "").endswith(_ONSETS)):
        event = "the cover cracks" if "cracking" in stages else "corrosion starts"
        yield f"The limit state is reached when {event}. The load capacity is not checked."
    if stages & {"loss", "cracking"} and "rate" not in stages and "current" in values:
        yield "Once corrosion has started, it goes on at a constant rate."
    if "loss" in stages and str(values.get("bond_loss")).lower() == "false":
        yield "Corroding bars keep their bond."
    errors = [
        item["name"] for item in record["inputs"] if item["name"].endswith("error") and "sd" not in item
    ]
    if errors:
        yield f"These model errors have no scatter: {listed(errors)}."
    if findings := record.get("findings"):
        yield (
            f"{'The finding holds' if len(findings) == 1 else 'The findings hold'} for the very member that "
            "is judged, with the errors stated."
        )


def _values(record: Record) -> dict[str, Any]:
    return {item["name"]: item.get("value") for item in record["inputs"]} | dict(record["variables"])


def _of_inputs(record: Record, banded: Sequence[str]) -> Iterator[str]:
    renewed = [
        name
        for name, value in record["variables"].items()
        if str(value).startswith(("Renewed(", "Pulses(")) and " after " not in name
    ]
    if renewed:
        trend = "but for the changes listed" if record.get("changes") else "with no growth"
        yield f"Each new value of {listed(renewed)} is independent of the last, {trend}."
    random = [item["name"] for item in record["inputs"] if "sd" in item]
    if len(random) > 1:
        but = ", but for the correlations listed" * bool(record.get("correlation"))
        is_linked = any(
            str(value).startswith(("Conditional", "Joint")) for value in record["variables"].values()
        )
        but = but or ", but where one follows from others" * is_linked
        yield f"The random inputs are independent of one another{but}."
    if presets := [item["name"] for item in record["inputs"] if "preset" in item]:
        yield f"These come from presets, not from this structure: {listed(presets)}."
    if others := [name for name in random if name not in banded]:
        which = f"What is given for {listed(others)} is" if banded else "The distributions are"
        yield f"{which} taken as known. Few data would make the answer less sure than it looks."
