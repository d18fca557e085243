"""A model's words, with the user's lexicon overriding the model's."""

from dataclasses import replace
from pathlib import Path

from asrkit.acoustic.hmms import Hmms
from asrkit.errors import FileError, short_list
from asrkit.language.lexicon.files import read_lexicon
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.lexicon.pronouncer import Pronouncer
from asrkit.language.word_graph import WordGraph
from asrkit.model import G2P_FILE, LEXICON_FILE, SETTINGS_FILE, Model, open_model


def model_pronouncer(model: Model, extra: Path | Lexicon | None = None) -> Pronouncer:
    """`extra` is the user's lexicon: its file, or what `read_user_lexicon` made of that."""
    hmms, spelling = model.acoustic.hmms, model.settings.spelling
    extra = read_user_lexicon(hmms, extra) if isinstance(extra, Path) else extra
    lexicon = model.lexicon.updated(extra) if extra else model.lexicon
    alphabet = frozenset(hmms.phones) if spelling.units == "letters" else ()
    return Pronouncer(lexicon, lambda: model.g2p, alphabet, spelling.english)


def pronouncer_beside(file: Path) -> Pronouncer | None:
    """That of the model whose lexicon or G2P this file is, if it is a model's."""
    is_models = file.name in (LEXICON_FILE, G2P_FILE) and (file.parent / SETTINGS_FILE).is_file()
    return model_pronouncer(open_model(file.parent)) if is_models else None


def checked_pronunciations(graph: WordGraph, source: Path, path: Path | None) -> tuple[Lexicon, list[str]]:
    """The lexicon at `path`, and the words of a grammar that it lacks. For a model's, what `decode` would use."""
    pronouncer = pronouncer_beside(path) if path else model_pronouncer(open_model(None))
    if pronouncer is None:
        assert path
        lexicon = read_lexicon(path)
        return lexicon, [word for word in graph.words if word not in lexicon]
    _, unlisted = replace(pronouncer, g2p=lambda: None).lexicon_for_graph(graph, source)
    return pronouncer.lexicon_for_graph(graph, source)[0], unlisted


def read_user_lexicon(hmms: Hmms, path: Path) -> Lexicon:
    """Stress marks and letter case are put right where the model's phones differ in those alone."""
    lexicon = read_lexicon(path, keep=lambda _, phones: set(phones) <= set(hmms.phones[1:]))
    if set(lexicon.phones) <= set(hmms.phones):
        return lexicon
    lexicon = lexicon.without_stress()
    names = {phone.lower(): phone for phone in hmms.phones}
    model_phones = {p: p if p in hmms.phone_index else names.get(p.lower(), "") for p in lexicon.phones}
    if unknown := {phone for phone, name in model_phones.items() if not name}:
        words = dict.fromkeys(word for word, phones in lexicon.entries() if unknown.intersection(phones))
        raise FileError(
            path,
            f"the model has no phone {short_list(sorted(unknown))} (used in {short_list(words, 5)}); "
            f"its phones are: {short_list(hmms.phones[1:], 80)}",
        )
    return Lexicon((word, [model_phones[phone] for phone in phones]) for word, phones in lexicon.entries())
