"""`asrkit resynthesize`"""

from pathlib import Path

import click

from asrkit.cli import feature_options, options
from asrkit.corpus.feature_inputs import check_output, read_recording
from asrkit.errors import FileError
from asrkit.features.overrides import FeatureOverrides
from asrkit.features.settings import FeatureSettings
from asrkit.methods.synthesis.vocoder import LEVEL_BITS, PITCH_BITS, resynthesize
from asrkit.methods.vq.codebook import read_codebook
from asrkit.signal.audio import write_audio


@click.command()
@click.argument("audio", type=options.PATH)
@feature_options.output_file
@click.option("--codebook", "path", type=options.PATH, help="Quantise with this file from `vq train`.")
@feature_options.kind("lpc")
@feature_options.config
@feature_options.rate
@options.grouped("overrides", FeatureOverrides)
def command(audio: Path, output: Path, path: Path | None, overrides: FeatureOverrides) -> None:
    """Resynthesise speech, to hear what features or a codebook keep of it.

    AUDIO goes through an LPC vocoder, whose bit rate is printed.
    """
    check_output(output, audio, path)
    if not path:
        codebook, settings = None, overrides.apply(FeatureSettings("lpc"))
    elif overrides != FeatureOverrides():
        raise click.UsageError("a codebook has its own feature settings: drop --kind, --config and --rate")
    else:
        codebook, stored_settings = read_codebook(path)
        if not stored_settings:
            raise FileError(
                path, "its feature settings are unknown; train it from audio, or with --config or --kind"
            )
        settings = stored_settings
    result = resynthesize(read_recording(audio, settings), settings, codebook)
    write_audio(output, result.samples, settings.rate)
    spectrum = f"{result.spectrum_bits} bits of {'code' if codebook else 'unquantised ' + settings.kind}"
    per_utterance = (
        f"; and {result.utterance_bits} bits once, for the normalisation" if result.utterance_bits else ""
    )
    click.echo(
        f"{result.bit_rate:.0f} bit/s: {result.frames_a_second:.4g} frames a second, "
        f"each {spectrum}, {PITCH_BITS} of pitch and {LEVEL_BITS} of level{per_utterance}"
    )
