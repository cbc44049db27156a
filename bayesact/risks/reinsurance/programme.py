"""Treaties in their order: which of them form towers, and how they split an amount."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from bayesact.errors import InputError
from bayesact.numerics.schedule import Schedule
from bayesact.risks.reinsurance.cession import Cession
from bayesact.risks.reinsurance.treaty import Treaty

type Side = Sequence[int]  # the treaties that it is made of; one past the last stands for the insurer


def _overlap(one: Cession, other: Cession) -> bool:
    return max(one.start, other.start) < min(one.top, other.top) * (1 - 1e-12)


def _towers(treaties: Sequence[Treaty]) -> list[list[int]]:
    """The treaties' places, in runs that see the same amount: layers of it, in any order, that do not overlap."""
    found: list[list[int]] = []
    for place, own in enumerate(treaty.cession for treaty in treaties):
        last = [treaties[k].cession for k in found[-1]] if found else []
        if last and own.layered and all(one.layered == own.layered and not _overlap(one, own) for one in last):
            found[-1].append(place)
        else:
            found.append([place])
    return found


def cessions_of(treaties: Sequence[Treaty]) -> list[Cession]:
    """What each treaty pays, and whether it is in one tower with the one before it."""
    for treaty in treaties[:-1]:
        if any(layer.lump for layer in treaty.cession.annual):
            raise InputError(f"A {treaty.type} treaty pays a lump that belongs to no one claim. List it last.")
    return [replace(treaties[k].cession, stacked=k != tower[0]) for tower in _towers(treaties) for k in tower]


def neighbours(treaties: Sequence[Treaty], place: int) -> tuple[float | None, bool]:
    """In a treaty's tower: the top of the layer below it, if there is one, and whether any lies above it."""
    others = [treaties[k].cession for tower in _towers(treaties) if place in tower for k in tower if k != place]
    below = [one.top for one in others if one.start < treaties[place].cession.start]
    return max(below, default=None), len(below) < len(others)


def order_warnings(treaties: Sequence[Treaty]) -> list[str]:
    """A warning for each layer whose payments depend on where it is listed."""
    found, runs, cessions = [], _towers(treaties), [treaty.cession for treaty in treaties]
    for count, (first, *_) in enumerate(runs):
        layer = cessions[first]
        earlier = [run for run in runs[:count] if layer.layered and cessions[run[0]].layered == layer.layered]
        if earlier and earlier[-1] is runs[count - 1]:
            other = next(cessions[k] for k in earlier[-1] if _overlap(cessions[k], layer))
            lower, upper = sorted((other, layer), key=lambda one: (one.start, one.top))
            remedy = f" For a tower, start the layer from {upper.start:,.10g} at {lower.top:,.10g}."
            remedy *= lower.start < upper.start and lower.top < np.inf
            found.append(
                f"The layer from {layer.start:,.10g} overlaps the one from {other.start:,.10g}, so they are no tower: "
                f"it applies to what the treaties listed before it leave, and their order changes the answer.{remedy}"
            )
        elif earlier:
            found.append(
                f"The layer from {layer.start:,.10g} comes after a {treaties[first - 1].type} treaty, so it is in no "
                "tower with the layers before that: it applies to what they all leave. For a tower, list the layers "
                "together."
            )
    return found


def split(cessions: Sequence[Cession], insured: float = np.nan) -> list[Schedule]:
    """What each treaty takes of a lone amount, and last what the insurer keeps."""
    net = seen = Schedule.layer()
    taken, kept = [], 1.0
    for one in cessions:
        seen, share = seen if one.stacked else net, one.share_at(insured, kept)
        taken.append(one.taken_from(seen, share))
        net, kept = net.plus(taken[-1], -1.0), kept * (1 - share)
    return [*taken, net]


def share_of(cessions: Sequence[Cession], side: Side, insured: float = np.nan) -> Schedule:
    parts = split(cessions, insured)
    return reduce(Schedule.plus, (parts[index] for index in side))
