"""Processes of claim arrivals, one a file."""

from typing import Any

from bayesact.arrivals.base import CountFamily, Process
from bayesact.arrivals.binomial import Binomial
from bayesact.arrivals.negative_binomial import NegativeBinomial
from bayesact.arrivals.poisson import Poisson
from bayesact.errors import InputError, check_choice
from bayesact.numerics.parameters import check_parameters

PROCESSES: dict[str, type[CountFamily]] = {family.family: family for family in (Poisson, NegativeBinomial, Binomial)}


def process(name: str, **parameters: Any) -> Process:
    """A process with known parameters. Each is a number, or an array of draws from your own model."""
    family = PROCESSES[check_choice("process", name, PROCESSES)]
    values = check_parameters(f"The {name} process", family._listed, parameters)
    if "trials" in values and (values["trials"] % 1).any():
        raise InputError("The binomial process: 'trials' must be a whole number.")
    return family(values)
