"""Policies as a user states them: in groups, and in an economy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesact.arrivals.base import PastCount
from bayesact.copulas.base import Copula
from bayesact.copulas.families.extremes import Comonotonic, Independence
from bayesact.distributions.base import Distribution
from bayesact.distributions.families.constant import Constant
from bayesact.errors import InputError, check_choice, check_number, check_whole
from bayesact.numerics.arrays import Array, frozen
from bayesact.numerics.parameters import warn_if_ordered
from bayesact.numerics.schedule import Schedule
from bayesact.risks.core.cover import Cover, check_cover
from bayesact.risks.core.fits import FitLike, Posterior
from bayesact.risks.core.frozen import Frozen
from bayesact.risks.joint.composition import Composition
from bayesact.risks.portfolio.block import Block
from bayesact.risks.portfolio.property_indemnity import lesser_of

_KEYS_OF_ECONOMY = {"urn": ("added_balls",), "shared": ("claim_factor", "unpaid")}

type Half = tuple[int, float, float | None]  # of merged policies: their number, relative probability and sum insured


class Probability:
    """A probability for each draw."""

    family = "probability"
    warnings: tuple[str, ...] = ()
    fitted_alone = False
    efficiency = 1.0
    years = 1  # that it was fitted to, one by one

    def __init__(self, values: Array) -> None:
        self.point_values, self.draws = frozen(values), len(values)
        self.parameters: Mapping[str, Array] = {"probability": self.point_values}

    @property
    def experience(self) -> tuple[float, float] | None:
        """The claims and the exposure that it was fitted to."""
        return None

    def restated(self, probabilities: Array) -> Array:
        """Its draws, had the years recorded their claims with these probabilities against the year priced."""
        return self.point_values / probabilities.mean()

    @classmethod
    def of(cls, what: str, given: "ArrayLike | Probability") -> "Probability":
        if isinstance(given, Probability):
            return given
        values = np.atleast_1d(np.asarray(given if np.ndim(given) else check_number(what, given)))
        if values.ndim != 1 or not values.size or values.dtype.kind not in "iuf":
            raise InputError(f"{what} must be a number, a list of draws, or come from fit_probability.")
        if len(wrong := values[~((values >= 0) & (values <= 1))]):
            hint = f" For {wrong[0]:g}%, write {wrong[0] / 100:g}." if 1 < wrong[0] <= 100 else ""
            raise InputError(f"{what} must lie between 0 and 1, not {wrong[0]:g}.{hint}")
        warn_if_ordered(what, values)
        return cls(values)


class RestatedProbability(NamedTuple):
    """The factors that take a fitted probability to the claims of the year priced, by each fit's own draws."""

    by_refit: Array
    by_amounts: Array
    warnings: list[str]

    @classmethod
    def of(cls, probability: Probability, amounts: Distribution, counted: float) -> "RestatedProbability | None":
        """`counted` are the claims of all the probabilities that go with these amounts."""
        if not (past := amounts.past_recording(counted, probability.years)):
            return None
        if past.recorded.shape[1] == 1:
            return cls(np.ones(probability.draws), past.described / past.recorded[:, 0], past.warnings)
        typical = np.median(past.recorded, axis=0)
        moved = past.described * typical.sum() / past.recorded.sum(axis=1)
        text = (
            "The claim probability was fitted again with each year's chance of recording a claim, so a change in that "
            "chance is not taken for scatter between years. The counts are taken to end with the amounts' last year."
        )
        refitted = probability.restated(typical) / np.maximum(probability.point_values, 1e-300)
        return cls(refitted, moved, [*past.warnings, text])


@dataclass(frozen=True, eq=False)
class Group(Frozen):
    """Like policies in an `Individual` risk, each of which has at most one claim in a year.

    Parameters
    ----------
    policies : int
        How many there are.
    probability : float, array or ProbabilityFit
        Of a claim on one policy in a year: a number, a list of draws, or a fit from `fit_probability`.
    severity : Distribution, optional
        The amount of a claim, which is never taken above the sum insured.
    sum_insured : float or Distribution, optional
        With neither `severity` nor `damage`, a claim is the whole of it.
    damage : Distribution, optional
        The share of a fixed sum insured that a claim loses, in place of `severity`.
    dependence : Copula, optional
        Joins the severity to a random sum insured. By default they are independent.
    cover : Cover, optional
        Applies to each claim, in place of the risk's own.
    name : str, optional
        By which `Individual.group` prices it alone.

    Examples
    --------
    >>> import bayesact as ba
    >>> lives = ba.Group(1_000, 0.02, sum_insured=500)
    >>> round(ba.mean(ba.Individual([lives])).value)
    10000
    """

    policies: int
    probability: ArrayLike | Probability
    severity: Distribution | None = None
    _: KW_ONLY
    sum_insured: float | Distribution | None = None
    damage: Distribution | None = None
    dependence: Copula | None = None
    cover: Cover | None = None
    name: str | None = None

    probability_draws: ClassVar[Probability]
    merged_within: ClassVar[float] = 0.0  # for listed policies, the ratio within which their sums insured lie
    halves: ClassVar[Sequence[Half]] = ()  # if merged
    source_fit: ClassVar[Probability | None] = None  # of listed policies' probability

    def __post_init__(self) -> None:
        policies = check_whole("policies", self.policies, least=1)
        self._settle(policies=policies, probability_draws=Probability.of("probability", self.probability))
        if policies > 1e12:
            raise InputError(f"{policies:.3g} policies are past the limit of a million million. Check the number.")
        check_cover("cover", self.cover)
        for name in ("severity", "damage"):
            if not isinstance(getattr(self, name), Distribution | None):
                raise InputError(f"{name} must come from distribution or fit_severity, not {getattr(self, name)!r}.")
        random = isinstance(self.sum_insured, Distribution)
        if self.sum_insured is not None and not random:
            check_number("sum_insured", self.sum_insured, above=0)
        if self.severity is None and self.sum_insured is None:
            raise InputError("A group needs a 'severity' or a 'sum_insured', to say what a claim costs.")
        if self.damage is not None:
            if self.severity is not None or random:
                raise InputError("'damage' is the share lost of one 'sum_insured', and takes the place of 'severity'.")
            if (over := float(np.exp(self.damage.log_survival(1 + 1e-9)).mean())) > 0.5:
                raise InputError(
                    f"'damage' is a share of the sum insured, but {over:.0%} of it is above 1. For 30%, write 0.3."
                )
        is_pair = isinstance(self.dependence, Copula) and self.dependence.dimension == 2
        if self.dependence is not None and not (random and self.severity and is_pair):
            raise InputError("A group's dependence is a copula of two: its 'severity' and a random 'sum_insured'.")

    def listed(self, merged_within: float, halves: Sequence[Half], source_fit: Probability | None) -> Self:
        """The last step in building a group into which listed policies were merged."""
        self._settle(merged_within=merged_within, halves=halves, source_fit=source_fit)
        return self

    def built_from(self) -> dict[str, object]:
        listing = {"merged_within": self.merged_within, "halves": self.halves, "source_fit": self.source_fit}
        return super().built_from() | {"probability": self.probability_draws} | listing

    def member_fits(self) -> list[Posterior]:
        members = self.probability_draws, self.severity, self.damage, self.sum_insured, self.dependence
        return [member for member in members if isinstance(member, Probability | Distribution | Copula)]

    @property
    def amounts(self) -> Distribution | None:
        return self.severity or self.damage

    @property
    def counted(self) -> "Probability | None":
        """The fit of the probability, if it has one."""
        fit = self.source_fit or self.probability_draws
        return fit if fit.experience else None

    def past_count(self, restated: RestatedProbability | None) -> PastCount | None:
        """The claims that so many policies would have at the past's rate, where the probability was fitted."""
        if not (fit := self.counted) or not fit.experience:
            return None
        (claims, exposure), own = fit.experience, self.probability_draws.point_values
        recorded = self.policies * claims / exposure * own.mean() / fit.point_values.mean()
        factor = 1.0
        if restated:
            factor = np.average(restated.by_refit, weights=fit.point_values) * restated.by_amounts.mean()
        return PastCount(recorded, 1 / max(claims, 1) * max(1 - claims / exposure, 0), recorded * factor)

    def block(
        self, order: Callable[[FitLike], Array], cover: Cover, threads: int | None, restated: RestatedProbability | None
    ) -> Block:
        """`order` gives a member's draws in their places."""
        rows, stated = order(self.probability_draws), self.amounts
        probability, paid = self.probability_draws.point_values[rows], (self.cover or cover).schedule()
        if restated and stated:
            probability = np.minimum(probability * restated.by_refit[rows] * restated.by_amounts[order(stated)], 1)
        amount = stated.take_draws(order(stated)) if stated else None
        if isinstance(self.sum_insured, Distribution):
            sums = self.sum_insured.take_draws(order(self.sum_insured))
            copula = self.dependence or Independence(2)
            parts = {"indemnity": amount or sums, "sum_insured": sums}
            joined = copula.take_draws(order(copula)) if amount else Comonotonic(2, draws=len(probability))
            pair = Composition.always(parts, joined)
            return Block(self.policies, probability, lesser_of(pair, threads) if amount else sums, paid, pair=pair)
        insured = np.inf if self.sum_insured is None else float(self.sum_insured)
        own = Schedule.layer(0.0, 1.0, insured) if self.damage else Schedule.layer(0.0, insured)
        amount = amount or Constant({"value": np.full(len(probability), insured)})
        return Block(self.policies, probability, amount, own.then(paid), insured if np.isfinite(insured) else np.nan)


@dataclass(frozen=True, eq=False)
class Economy(Frozen):
    """Conditions that all the policies of an `Individual` risk share.

    Parameters
    ----------
    type : {"shared", "urn"}
        Under "shared", a whole year is good or bad, and the groups' probabilities are those of a good one. Under "urn",
        the policies are taken in turn, and each turn may be unfavourable.
    unfavourable : float, array or ProbabilityFit
        The probability of a bad year or turn.
    added_balls : float, optional
        For the urn: the no-claim balls that each unfavourable turn adds for good.
    claim_factor : float, optional
        For "shared": multiplies every claim probability in a bad year.
    unpaid : float, optional
        For "shared": the share of the premium that a bad year loses.

    Examples
    --------
    >>> import bayesact as ba
    >>> economy = ba.Economy("shared", 0.1, claim_factor=3)
    >>> round(ba.mean(ba.Individual([ba.Group(1_000, 0.02, sum_insured=500)], economy=economy)).value)
    12000
    """

    type: str
    unfavourable: ArrayLike | Probability
    _: KW_ONLY
    added_balls: float | None = None
    claim_factor: float | None = None
    unpaid: float | None = None

    probability_draws: ClassVar[Probability]

    def __post_init__(self) -> None:
        own = _KEYS_OF_ECONOMY[check_choice("type of economy", self.type, _KEYS_OF_ECONOMY)]
        self._settle(probability_draws=Probability.of("unfavourable", self.unfavourable))
        given = [name for name in ("added_balls", "claim_factor", "unpaid") if getattr(self, name) is not None]
        if not given or set(given) - set(own):
            raise InputError(f"The {self.type} economy takes {' or '.join(map(repr, own))}, and no other such key.")
        for name in given:
            check_number(name, getattr(self, name), least=0)
        if self.unpaid is not None and Probability.of("unpaid", self.unpaid).point_values[0] == 1:
            raise InputError("unpaid is the share of the premium that a bad year loses. It must be below 1.")

    def built_from(self) -> dict[str, object]:
        return super().built_from() | {"unfavourable": self.probability_draws}
