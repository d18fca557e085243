"""Finding keywords in running speech.

The keywords compete with the commonest words of the model's n-gram, in any order. A detection's score is its
posterior probability in the lattice, so detections off the best path count too.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice, product

import numpy as np

from asrkit.errors import AsrkitError
from asrkit.graph.unit_graph import compile_decoding_graph
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.lexicon.pronouncer import Pronouncer
from asrkit.language.ngram.files import read_ngram
from asrkit.language.word_graph import EPSILON, WordGraph
from asrkit.lattice.word_lattice import Lattice, link_posteriors
from asrkit.model import NGRAM_FILE, Model
from asrkit.recognition.decoder import Decoder
from asrkit.recognition.transcriber import Transcriber
from asrkit.result import Word
from asrkit.text.normalize import spoken_words
from asrkit.text.spelling import word_key

_FILLER_WORDS = 6000
# Someone who looks for a word expects it more than an n-gram does: -ln p of a keyword, at most.
_KEYWORD_COST = 7.0
_MAX_VARIANTS = 8


class KeywordSpotter:
    def __init__(self, model: Model, pronouncer: Pronouncer, keywords: Sequence[str]) -> None:
        phrases = {word_key(" ".join(keyword.split())): " ".join(keyword.split()) for keyword in keywords}
        costs = {
            word: cost
            for word, cost in read_ngram(model.path / NGRAM_FILE).most_frequent(_FILLER_WORDS)
            if pronouncer.known_pronunciations(word)
        }
        ngram_costs = {word_key(word): costs.pop(word) for word in list(costs) if word_key(word) in phrases}
        lexicon = _phrase_lexicon(list(phrases.values()), pronouncer)
        keyword_pronunciations = {phones for _, phones in lexicon.entries()}
        # A homophone would take a share of the keyword's score, though nothing could tell the two apart.
        fillers = Lexicon(
            (word, phones)
            for word in costs
            for phones in pronouncer.known_pronunciations(word)
            if phones not in keyword_pronunciations
        )
        arcs = [
            (0, 0, phrase, min(_KEYWORD_COST, ngram_costs.get(key, np.inf)))
            for key, phrase in phrases.items()
        ]
        words = WordGraph.from_arcs([*arcs, *((0, 0, word, cost) for word, cost in costs.items())], {0: 0.0})
        self._keywords, self._decoding = len(phrases), model.settings.decoding
        graph = compile_decoding_graph(words, fillers.updated(lexicon), model.acoustic.hmms)
        decoder = Decoder(model.acoustic, graph, self._decoding.weights, self._decoding.pruning)
        self.transcriber = Transcriber(decoder, self._decoding, keep_lattices=True)

    def detections(self, lattice: Lattice, threshold: float) -> list[Word]:
        """The keywords that score at least `threshold`, in order of time."""
        weights = self._decoding.weights
        scores = lattice.scores(weights) * self._decoding.confidence_scale / weights.language
        links = np.flatnonzero((lattice.word != EPSILON) & (lattice.word < self._keywords))
        posterior = np.exp(link_posteriors(lattice, scores, summing=True)[links])
        word, start, end = (
            lattice.word[links],
            lattice.times[lattice.source[links]],
            lattice.times[lattice.target[links]],
        )
        detections, unclaimed = [], np.ones(len(links), bool)
        for best in np.argsort(-posterior, kind="stable"):
            if unclaimed[best]:
                middle = (start[best] + end[best]) / 2
                same = unclaimed & (word == word[best]) & (start <= middle) & (middle < end)
                unclaimed &= ~same
                detection = Word(lattice.words[word[best]], float(start[best]), float(end[best]))
                detections.append(replace(detection, confidence=min(1.0, float(posterior[same].sum()))))
        return sorted(
            (detection for detection in detections if detection.confidence >= threshold),
            key=lambda detection: detection.start,
        )


def _phrase_lexicon(phrases: Sequence[str], pronouncer: Pronouncer) -> Lexicon:
    """Each phrase as one long word."""
    spoken = [spoken_words(phrase, pronouncer.lexicon, pronouncer.english) for phrase in phrases]
    lexicon, missing = pronouncer.lexicon_for(chain.from_iterable(spoken), "keywords")
    if missing := missing + [phrase for phrase, words in zip(phrases, spoken, strict=True) if not words]:
        raise AsrkitError(
            f"the model cannot pronounce: {', '.join(map(repr, missing))}; list them in --lexicon"
        )
    return Lexicon(
        (phrase, tuple(chain.from_iterable(variant)))
        for phrase, words in zip(phrases, spoken, strict=True)
        for variant in islice(product(*map(lexicon.__getitem__, words)), _MAX_VARIANTS)
    )
