"""Asynchronous parsing: sentences from words that were spotted independently (Levinson 2005, 4.2.4)."""

import math
from collections.abc import Iterator
from pathlib import Path

from asrkit.formats.ctm import read_ctm
from asrkit.formats.entry import UtteranceResult
from asrkit.language.grammar import Grammar
from asrkit.lattice.parsing import WordHypothesis, best_asynchronous_sentence
from asrkit.lattice.word_lattice import Weights
from asrkit.result import Result

_MIN_CONFIDENCE = 1e-4


def parse_spotted(
    ctm: Path, grammar: Grammar, weights: Weights, gap_cost: float, overlap_cost: float, tolerance: float
) -> Iterator[UtteranceResult]:
    """For each recording, the best sentence among its words. The costs are per second."""
    for (recording, channel), words in read_ctm(ctm).items():
        duration = max(word.end for word in words)
        hypotheses = [
            WordHypothesis(word.word, word.start, word.end, math.log(max(word.confidence, _MIN_CONFIDENCE)))
            for word in words
        ]
        path = best_asynchronous_sentence(
            grammar,
            hypotheses,
            duration,
            weights,
            gap_cost=gap_cost,
            overlap_cost=overlap_cost,
            tolerance=tolerance,
        )
        chosen, result = () if path is None else tuple(words[index] for index in path), Result()
        if chosen and (parse := grammar.parse([word.word for word in chosen])):
            confidence = math.prod(min(max(word.confidence, 0.0), 1.0) for word in chosen)
            result = Result(chosen, confidence, parse.rule, parse.slots, parse.tree)
        yield UtteranceResult(
            recording if channel == "1" else f"{recording}-{channel}", result, recording, 0.0, duration
        )
