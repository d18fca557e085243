"""The kinds of feature and their properties. `extract.py` selects the function that computes each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FeatureKind:
    """With `has_c0`, column 0 is a level that the frame's energy may replace. `htk` is HTK's name.

    A kind that is not `windowed`, or not `emphasised`, gets its frames without that step.
    """

    uses_mel: bool = False
    has_c0: bool = False
    htk: str = "USER"
    windowed: bool = True
    emphasised: bool = True


FEATURE_KINDS = {
    "mfcc": FeatureKind(uses_mel=True, has_c0=True, htk="MFCC"),
    "fbank": FeatureKind(uses_mel=True, htk="FBANK"),
    "stft": FeatureKind(),
    "plp": FeatureKind(uses_mel=True, has_c0=True, htk="PLP"),
    "autocorrelation": FeatureKind(),
    "lpc": FeatureKind(),
    "reflection": FeatureKind(),
    "lar": FeatureKind(),
    "lsf": FeatureKind(),
    "lpcc": FeatureKind(has_c0=True, htk="LPCEPSTRA"),
    "lpcc_no_c0": FeatureKind(),
    "mel_lpcc": FeatureKind(has_c0=True),
    "formants": FeatureKind(),
    "pitch": FeatureKind(windowed=False, emphasised=False),
    "gabor": FeatureKind(windowed=False),
    "wigner": FeatureKind(windowed=False),
    "lines": FeatureKind(windowed=False),
}
# The kinds that hold a whole predictor, and the further kinds that follow from one.
PREDICTOR_KINDS = ("autocorrelation", "lpc", "reflection", "lar", "lsf")
LPC_CEPSTRA_KINDS = ("lpcc", "lpcc_no_c0", "mel_lpcc")
