"""OLD SPELLING: these have moved."""

from bayesact.measures.allocation import Yardstick as Yardstick
from bayesact.measures.allocation import allocation as allocation
from bayesact.measures.allocation import by_line


def stand_alone(risk, stick, interval):  # type: ignore
    return by_line(risk, stick.level if stick else 0.99, interval)["tvar_alone" if stick else "mean"]
