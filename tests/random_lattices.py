"""Small random lattices, and every path through them, for checks by brute force."""

import numpy as np

from asrkit.lattice.word_lattice import NO_WORD, Lattice


def make_lattice(words, times, links):
    """From (source, target, word, acoustic, language)."""
    columns = list(zip(*sorted(links, key=lambda link: link[0]), strict=True))
    indices = (np.array(column, np.int32) for column in columns[:3])
    return Lattice(tuple(words), np.array(times, float), *indices, *(np.array(c, float) for c in columns[3:]))


def random_lattice(seed, words=("a", "b", "c")):
    """Times are whole frames of 10 ms. Some links have no word, and some of those no length."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2, 9))
    frames = np.cumsum([0, *rng.integers(0, 4, nodes - 1)])
    pairs = [(node, rng.integers(node + 1, min(node + 3, nodes))) for node in range(nodes - 1)]
    pairs += [(rng.integers(max(node - 2, 0), node), node) for node in range(1, nodes)]
    pairs += [sorted(rng.choice(nodes, 2, replace=False)) for _ in range(3)]
    links = []
    for source, target in pairs:
        word = rng.integers(NO_WORD, len(words)) if frames[target] > frames[source] else NO_WORD
        links.append((source, target, word, rng.normal(-5, 3), -rng.exponential()))
    return make_lattice(words, frames / 100, links)


def all_paths(lattice, node=0):
    if node == len(lattice.times) - 1:
        return [()]
    leaving = np.flatnonzero(lattice.source == node).tolist()
    return [(link, *rest) for link in leaving for rest in all_paths(lattice, lattice.target[link])]


def sentence(lattice, path):
    return tuple(lattice.words[lattice.word[link]] for link in path if lattice.word[link] != NO_WORD)


def path_score(lattice, path, weights):
    scores = sum(lattice.acoustic[link] + weights.language * lattice.language[link] for link in path)
    return scores - weights.word_penalty * len(sentence(lattice, path))


def timed(lattice, path):
    """A path's words with their times, which stay the same however nodes are numbered."""
    spoken = [link for link in path if lattice.word[link] != NO_WORD]
    times = [(lattice.times[lattice.source[link]], lattice.times[lattice.target[link]]) for link in spoken]
    return tuple(zip(sentence(lattice, path), times, strict=True))


def listing(lattice):
    """All paths in a fixed order: their timed words, and (paths, 2) acoustic and language scores."""
    rows = sorted(
        (timed(lattice, path), lattice.acoustic[list(path)].sum(), lattice.language[list(path)].sum())
        for path in all_paths(lattice)
    )
    return [row[0] for row in rows], np.array([row[1:] for row in rows])


def assert_well_formed(lattice):
    assert (lattice.source < lattice.target).all() and (np.diff(lattice.source) >= 0).all()
    assert {link for path in all_paths(lattice) for link in path} == set(range(len(lattice.source)))
    assert {*lattice.source, *lattice.target} == set(range(len(lattice.times)))
