import re
from pathlib import Path

RECIPE = Path(__file__).parents[2] / "recipes" / "classic"


def test_the_chain_recognises_with_the_recipes_settings(asrkit, demo, three_words):
    Path("words.jsgf").write_text("public <word> = goodbye | minutes | extension;")
    lexicon = [
        line
        for line in (demo / "lexicon.dict").read_text().splitlines()
        if re.match(r"(goodbye|minutes|extension)\b", line)
    ]
    Path("words.dict").write_text("\n".join(lexicon))
    asrkit("features", "data", "-o", "lpc", "--config", RECIPE / "conf" / "lpc.yaml")
    asrkit(
        "features", "lpc", "-o", "cepstra", "--kind", "lpcc", "--normalize", "mean_variance", "--deltas", 1
    )
    asrkit("vq", "train", "cepstra", "-o", "book.npz", "--size", 32)
    stages = "--features cepstra --codebook book.npz --lexicon words.dict"
    asrkit("train", "data", "model", *stages.split(), "--config", RECIPE / "conf" / "discrete.yaml")
    asrkit("modular", "phones", "data", "--model", "model", "-o", "phones.ctm")
    asrkit("modular", "access", "phones.ctm", "--model", "model", "--grammar", "words.jsgf", "-o", "lattices")
    sentences = asrkit("modular", "sentence", "lattices", "--grammar", "words.jsgf").stdout
    assert sentences == Path("data/text").read_text()
