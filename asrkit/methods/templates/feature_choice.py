"""Choosing the features that are matched, from the user's options and the number of examples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asrkit.corpus.feature_inputs import chosen_settings
from asrkit.corpus.utterance import Utterance
from asrkit.errors import FileError
from asrkit.features.distances import check_distance
from asrkit.features.folder import UNDESCRIBED
from asrkit.features.overrides import FeatureOverrides
from asrkit.features.settings import FeatureSettings
from asrkit.io.settings import require
from asrkit.methods.templates.clips import at_lowest_rate
from asrkit.methods.templates.front_end import (
    BASE_FEATURES,
    NORMALIZED_FEATURES,
    FeatureStyle,
    TemplateFrontEnd,
)

# Up to this many examples of a word are usually from one speaker. They match best as cepstra, which keep the
# voice, and one by one rather than averaged.
FEW_EXAMPLES = 4


@dataclass(frozen=True)
class FeatureChoice:
    """`kind` and `config` ask for plain features, `cepstra` for normalised MFCCs, the rest for a network's."""

    distance: str  # between two frames
    kind: str | None = None
    config: str | None = None
    cepstra: bool = False
    model: Path | None = None
    layer: FeatureStyle | None = None

    def plain_settings(self, default: FeatureSettings) -> FeatureSettings:
        """The settings of plain features, which must suit the distance."""
        if self.distance == "itakura":
            default = replace(default, kind="autocorrelation")
        settings = FeatureOverrides(self.config, self.kind).apply(default)
        check_distance(self.distance, settings)
        return settings

    def stored_front_end(self, paths: Sequence[Path]) -> TemplateFrontEnd:
        """The front end for stored features. `kind` and `config` convert them, or say what they are."""
        require(
            not (self.cepstra or self.model or self.layer),
            "--cepstra, --model and --layer need audio, not stored features",
        )
        default_kind = "autocorrelation" if self.distance == "itakura" else "mfcc"
        if not (settings := chosen_settings(paths, FeatureOverrides(self.config, self.kind), default_kind)):
            raise FileError(
                paths[0], f"{UNDESCRIBED}; enrol from them with the --config or --kind that made them"
            )
        check_distance(self.distance, settings)
        return TemplateFrontEnd("stored", settings)

    def front_end(self, examples: Sequence[Utterance]) -> TemplateFrontEnd:
        """Unless an option decides, many examples of each word get a network's hidden layer, and few get cepstra."""
        plain = self.kind or self.config or self.distance == "itakura"
        neural = self.model or self.layer
        many = len(examples) > FEW_EXAMPLES * len({(example.text or "").lower() for example in examples})
        if (neural or many) and not (plain or self.cepstra):
            return TemplateFrontEnd.of_model(self.model, self.layer or "hidden")
        require(
            not neural,
            "--model and --layer bring their own features: "
            "leave out --cepstra, --kind, --config and --distance itakura",
        )
        require(
            not (plain and self.cepstra), "--cepstra cannot go with --kind, --config or --distance itakura"
        )
        if plain:
            return at_lowest_rate(TemplateFrontEnd("plain", self.plain_settings(BASE_FEATURES)), examples)
        return at_lowest_rate(TemplateFrontEnd("steady", NORMALIZED_FEATURES), examples)


def query_front_end(
    model: Path | None, query: Utterance, utterances: Sequence[Utterance]
) -> TemplateFrontEnd:
    """The features for finding one spoken `query` in `utterances`: the hidden layer of `model`, or else cepstra."""
    if model:
        return TemplateFrontEnd.of_model(model, "hidden")
    return at_lowest_rate(
        at_lowest_rate(TemplateFrontEnd("steady", NORMALIZED_FEATURES), [query]), utterances
    )
