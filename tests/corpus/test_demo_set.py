import re

from asrkit.corpus.inputs import find_inputs
from asrkit.formats.kaldi_table import read_table


def test_the_demo_set_fits_together(asrkit, demo, tmp_path):
    asrkit("prepare", "table", demo, tmp_path)
    asrkit("data", "check", tmp_path / "test")
    train, test = (read_table(tmp_path / part / "text") for part in ("train", "test"))
    assert list(train) == [u.id for u in find_inputs([demo / "train"])]
    assert list(test) == [u.id for u in find_inputs([demo / "test"])]
    assert not set(train.values()) & set(test.values())

    lexicon = read_table(demo / "lexicon.dict")

    def phones(texts):
        return {phone for text in texts.values() for word in text.split() for phone in lexicon[word].split()}

    assert phones(test) <= phones(train)
    rules = (demo / "prompts.jsgf").read_text().partition("grammar prompts;")[2]
    assert set(re.findall("[a-z]+", re.sub(r"//.*|<\w+>|{.*?}|public", "", rules))) <= set(lexicon)
    for sentence in test.values():
        asrkit("grammar", "accepts", demo / "prompts.jsgf", sentence)
