"""A label for each protocol of a table, which no other protocol in it has."""

from collections import defaultdict
from collections.abc import Iterable

from .._protocols.description import Description

_MOST_DETAILS = 3


def distinct_labels(descriptions: Iterable[Description]) -> dict[object, str]:
    """By identity. Protocols that print alike get what sets them apart, in brackets."""
    by_label: dict[str, dict[object, Description]] = defaultdict(dict)
    for description in descriptions:
        by_label[description.label][description.identity] = description
    labels = {}
    for label, alike in by_label.items():
        for identity, marks in zip(alike, _marks(list(alike.values())), strict=True):
            labels[identity] = f"{label} [{'; '.join(marks)}]" if marks else label
    return labels


def _marks(alike: list[Description]) -> list[tuple[str, ...]]:
    marks: list[tuple[str, ...]] = [()] * len(alike)
    for name in sorted({name for description in alike for name in description.details}):
        details = [description.details.get(name, f"without {name}") for description in alike]
        longer = [(*mark, detail) for mark, detail in zip(marks, details, strict=True)]
        if len(set(longer)) > len(set(marks)) and len(marks[0]) < _MOST_DETAILS:
            marks = longer
    return [
        (*mark, f"code {description.code}") if marks.count(mark) > 1 else mark
        for mark, description in zip(marks, alike, strict=True)
    ]
