"""The kinds of feature. Each is a row of `KINDS` and a function from shaped frames to (frames, D)."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """With `has_c0`, column 0 is a level that the frame's energy may replace. `htk` is HTK's name.

    A kind that is not `windowed`, or not `emphasised`, gets its frames without that step.
    """

    function: str  # module:name, imported only where this kind is used
    uses_mel: bool = False
    has_c0: bool = False
    htk: str = "USER"
    windowed: bool = True
    emphasised: bool = True


KINDS = {
    "mfcc": Kind("asrkit.features.spectral:mfcc", uses_mel=True, has_c0=True, htk="MFCC"),
    "fbank": Kind("asrkit.features.spectral:fbank", uses_mel=True, htk="FBANK"),
    "stft": Kind("asrkit.features.spectral:stft"),
    "plp": Kind("asrkit.features.spectral:plp", uses_mel=True, has_c0=True, htk="PLP"),
    "autocorrelation": Kind("asrkit.features.lpc:autocorrelation"),
    "lpc": Kind("asrkit.features.lpc:lpc"),
    "reflection": Kind("asrkit.features.lpc:reflection"),
    "lar": Kind("asrkit.features.lpc:lar"),
    "lsf": Kind("asrkit.features.lpc:lsf"),
    "lpcc": Kind("asrkit.features.lpc:lpcc", has_c0=True, htk="LPCEPSTRA"),
    "mel_lpcc": Kind("asrkit.features.lpc:mel_lpcc", has_c0=True),
    "formants": Kind("asrkit.features.lpc:formants"),
    "pitch": Kind("asrkit.features.pitch:pitch", windowed=False, emphasised=False),
    "gabor": Kind("asrkit.methods.analysis.time_frequency:gabor", windowed=False),
    "wigner": Kind("asrkit.methods.analysis.time_frequency:wigner", windowed=False),
    "lines": Kind("asrkit.methods.analysis.spectral_lines:lines", windowed=False),
}
