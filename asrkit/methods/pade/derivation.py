"""From a histogram of durations to a network of states: Padé approximants, their realisations, and a fallback."""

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
_INITIAL_SELF_LOOP_RANGE = (0.05, 0.95)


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
    distribution = np.trim_zeros(counts, "b") / total
    count = total if total > 1.5 or counts.max() == total else _COUNT_OF_PROBABILITIES

    def cost(candidate: DerivedTopology) -> float:
        # The small last term settles ties, for fewer states and for a realisation over the fallback.
        tie_break = 0.01 * candidate.network.states + 0.5 * bool(candidate.cause)
        return round(
            count * np.log(2) * divergence(distribution, candidate.network)
            + candidate.parameters
            + tie_break,
            4,
        )

    candidates = (
        candidate
        for states in range(max(loops, 1), max_states + 1)
        for candidate in (*_realizations(distribution, states, loops), *_fallbacks(distribution, states))
        if candidate.network.states <= max_states
        and all(factor.inner.any() for factor in candidate.factors[:loops])
    )
    return min(candidates, key=cost)


def divergence(counts: np.ndarray, network: StateNetwork) -> float:
    """The Kullback-Leibler divergence in bits per duration: 0 if the network's distribution equals the histogram."""
    observed = counts > 0
    distribution = counts[observed] / counts.sum()
    probabilities = np.maximum(network.durations(len(counts) - 1)[observed], MIN_PROBABILITY)
    return max(float(distribution @ np.log2(distribution / probabilities)), 0.0)


def _realizations(distribution: np.ndarray, states: int, loops: int) -> Iterator[DerivedTopology]:
    """Every realisation of every approximant that needs this many states, and no fewer."""
    min_frames = int(np.argmax(distribution > 0))
    max_zeros = states - min_frames
    degrees = [(max_zeros, poles) for poles in range(loops, states + 1)]
    degrees += [(zeros, states) for zeros in range(max_zeros)]
    for zeros, poles in degrees if max_zeros >= 0 else ():
        function = TransferFunction.pade(distribution[min_frames:], zeros, poles)
        for form in ["series"] if loops else REALIZATIONS:
            with suppress(Unrealizable):
                yield DerivedTopology(REALIZATIONS[form](function, min_frames), form, zeros + poles)


def _fallbacks(distribution: np.ndarray, states: int) -> Iterator[DerivedTopology]:
    """Maximum-likelihood chains, initialised from the moduli of the poles and from equal self-loops."""
    observed = int(np.argmax(distribution > 0))
    min_frames = min(observed, states)
    function = TransferFunction.pade(distribution[observed:], states - min_frames, states)
    try:
        as_series(function, observed)
        cause = "a worse fit" if observed == min_frames else "too many states"
    except Unrealizable as error:
        cause = str(error)
    moduli = abs(function.poles())
    uniform_self_loop = 1 - (min_frames + states) / 2 / float(distribution @ np.arange(len(distribution)))
    weights = np.full(states - min_frames + 1, 1 / (states - min_frames + 1))
    for self_loop_probs in np.pad(moduli, (0, states - len(moduli))), np.full(states, uniform_self_loop):
        start = StateChain(
            self_loop_probs.clip(
                _INITIAL_SELF_LOOP_RANGE[0], max(_INITIAL_SELF_LOOP_RANGE[1], uniform_self_loop)
            ),
            weights,
        )
        yield DerivedTopology(
            start.refitted(distribution).factors(), "fallback", 2 * states - min_frames, cause
        )
