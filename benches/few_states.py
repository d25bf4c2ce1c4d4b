"""Work with few states, in a form that both popcollide and ppsim take. It imports neither."""

import math
from typing import Any, NamedTuple


class Work(NamedTuple):
    rule: Any
    symmetric: bool
    counts: dict[Any, int]
    #: In parallel time.
    time: float


def average(a: int, b: int) -> tuple[int, int]:
    return ((a + b) // 2, (a + b + 1) // 2) if abs(a - b) > 1 else (a, b)


def work(name: str, n: int) -> Work:
    if name == "Epidemic":
        return Work({(1, 0): (1, 1)}, False, {1: 1, 0: n - 1}, 2 * math.log(n) + 1.15)
    if name == "Approximate majority":
        rule = {("A", "B"): ("U", "U"), ("A", "U"): ("A", "A"), ("B", "U"): ("B", "B")}
        return Work(rule, True, {"A": n * 51 // 100, "B": n - n * 51 // 100}, 10)
    if name == "Rock-paper-scissors":
        rule = {("R", "S"): ("R", "R"), ("S", "P"): ("S", "S"), ("P", "R"): ("P", "P")}
        return Work(rule, True, {"R": n // 2, "P": n // 4, "S": n - n // 2 - n // 4}, 10)
    states = int(name.split()[1].replace(",", ""))
    return Work(average, False, dict.fromkeys(range(states), n // states), 10)
