"""The kinds of feature. Each is a row of `FEATURE_KINDS` and a function from windowed frames to (frames, D)."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FeatureKind:
    """With `has_c0`, column 0 is a level that the frame's energy may replace. `htk` is HTK's name.

    A kind that is not `windowed`, or not `emphasised`, gets its frames without that step.
    """

    function: str  # module:name, imported only where this kind is used
    uses_mel: bool = False
    has_c0: bool = False
    htk: str = "USER"
    windowed: bool = True
    emphasised: bool = True


FEATURE_KINDS = {
    "mfcc": FeatureKind("asrkit.features.spectral:mfcc", uses_mel=True, has_c0=True, htk="MFCC"),
    "fbank": FeatureKind("asrkit.features.spectral:fbank", uses_mel=True, htk="FBANK"),
    "stft": FeatureKind("asrkit.features.spectral:stft"),
    "plp": FeatureKind("asrkit.features.spectral:plp", uses_mel=True, has_c0=True, htk="PLP"),
    "autocorrelation": FeatureKind("asrkit.features.lpc:autocorrelation"),
    "lpc": FeatureKind("asrkit.features.lpc:lpc"),
    "reflection": FeatureKind("asrkit.features.lpc:reflection"),
    "lar": FeatureKind("asrkit.features.lpc:lar"),
    "lsf": FeatureKind("asrkit.features.lpc:lsf"),
    "lpcc": FeatureKind("asrkit.features.lpc:lpcc", has_c0=True, htk="LPCEPSTRA"),
    "mel_lpcc": FeatureKind("asrkit.features.lpc:mel_lpcc", has_c0=True),
    "formants": FeatureKind("asrkit.features.lpc:formants"),
    "pitch": FeatureKind("asrkit.features.pitch:pitch", windowed=False, emphasised=False),
    "gabor": FeatureKind("asrkit.methods.analysis.time_frequency:gabor", windowed=False),
    "wigner": FeatureKind("asrkit.methods.analysis.time_frequency:wigner", windowed=False),
    "lines": FeatureKind("asrkit.methods.analysis.spectral_lines:lines", windowed=False),
}
