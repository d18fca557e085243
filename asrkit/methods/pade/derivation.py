"""From a histogram of durations to a network of states: Padé approximants, their readings, and a fallback."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asrkit.methods.pade.realization import REALIZATIONS, Unrealizable, as_series
from asrkit.methods.pade.state_chain import MIN_PROBABILITY, StateChain
from asrkit.methods.pade.state_network import StateNetwork, series
from asrkit.methods.pade.transfer_function import TransferFunction

# A histogram of probabilities does not say how many durations it stands for.
_COUNT_OF_PROBABILITIES = 10_000
_STARTING_STAYS = (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class DerivedTopology:
    factors: list[StateNetwork]  # in series, in any order
    form: str  # a key of `REALIZATIONS`, or "fallback"
    parameters: int
    cause: str = ""  # of a fallback: what was wrong with the approximant of its size

    @cached_property
    def network(self) -> StateNetwork:
        return series(self.factors).merged()


def derive(counts: np.ndarray, max_states: int, loops: int = 0) -> DerivedTopology:
    """The best network by Akaike's criterion for `counts` of durations of 0, 1, 2, ... frames, none of 0.

    With `loops`, it is a chain in which at least the first `loops` factors are states with a self-loop.
    No duration may then be shorter than that.
    """
    total = counts.sum()
    shares = np.trim_zeros(counts, "b") / total
    count = total if total > 1.5 or counts.max() == total else _COUNT_OF_PROBABILITIES

    def cost(candidate: DerivedTopology) -> float:
        # The small last term settles ties, for fewer states and for a reading over the fallback.
        ties = 0.01 * candidate.network.states + 0.5 * bool(candidate.cause)
        return round(
            count * np.log(2) * divergence(shares, candidate.network) + candidate.parameters + ties, 4
        )

    candidates = (
        candidate
        for states in range(max(loops, 1), max_states + 1)
        for candidate in (*_readings(shares, states, loops), *_fallbacks(shares, states))
        if candidate.network.states <= max_states
        and all(own.inner.any() for own in candidate.factors[:loops])
    )
    return min(candidates, key=cost)


def divergence(counts: np.ndarray, network: StateNetwork) -> float:
    """Kullback-Leibler, in bits a duration: 0 where the network's durations are just the histogram's."""
    seen = counts > 0
    shares = counts[seen] / counts.sum()
    probabilities = np.maximum(network.durations(len(counts) - 1)[seen], MIN_PROBABILITY)
    return max(float(shares @ np.log2(shares / probabilities)), 0.0)


def _readings(shares: np.ndarray, states: int, loops: int) -> Iterator[DerivedTopology]:
    """Every reading of every approximant that needs this many states, and no fewer."""
    shortest = int(np.argmax(shares > 0))
    most_zeros = states - shortest
    degrees = [(most_zeros, poles) for poles in range(loops, states + 1)]
    degrees += [(zeros, states) for zeros in range(most_zeros)]
    for zeros, poles in degrees if most_zeros >= 0 else ():
        function = TransferFunction.pade(shares[shortest:], zeros, poles)
        for form in ["series"] if loops else REALIZATIONS:
            with suppress(Unrealizable):
                yield DerivedTopology(REALIZATIONS[form](function, shortest), form, zeros + poles)


def _fallbacks(shares: np.ndarray, states: int) -> Iterator[DerivedTopology]:
    """Chains of the greatest likelihood, sought from the moduli of the poles and from equal self-loops."""
    observed = int(np.argmax(shares > 0))
    shortest = min(observed, states)
    function = TransferFunction.pade(shares[observed:], states - shortest, states)
    try:
        as_series(function, observed)
        cause = "a worse fit" if observed == shortest else "too many states"
    except Unrealizable as error:
        cause = str(error)
    moduli = abs(function.poles())
    equal = 1 - (shortest + states) / 2 / float(shares @ np.arange(len(shares)))
    weights = np.full(states - shortest + 1, 1 / (states - shortest + 1))
    for stays in np.pad(moduli, (0, states - len(moduli))), np.full(states, equal):
        start = StateChain(stays.clip(_STARTING_STAYS[0], max(_STARTING_STAYS[1], equal)), weights)
        yield DerivedTopology(start.refitted(shares).factors(), "fallback", 2 * states - shortest, cause)
