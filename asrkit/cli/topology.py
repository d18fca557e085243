"""asrkit topology"""

import json
import logging
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.errors import FileError, short_list
from asrkit.io.atomic import text_output
from asrkit.methods.pade import derivation
from asrkit.methods.pade.histogram import count_phone, format_histogram, read_histogram
from asrkit.methods.pade.state_network import MAX_FRAMES, StateNetwork
from asrkit.methods.pade.topology_file import format_topology, read_topology
from asrkit.methods.pade.transfer_function import TransferFunction
from asrkit.model import open_model

log = logging.getLogger(__name__)

_source = click.argument("source", type=options.PATH)
_model_phone = click.option("--phone", help="Read SOURCE as a model, and take this phone's HMM.")


@click.group("topology")
def command() -> None:
    """Relate an HMM's topology to its duration distribution."""


@command.command()
@_source
@_model_phone
@options.as_json
@options.output
def transfer(source: Path, phone: str | None, as_json: bool, output: Path | None) -> None:
    """Print the transfer function of SOURCE, a topology file or a model."""
    network = _read_network(source, phone)
    function, (mean, deviation) = TransferFunction.of(network), network.moments()
    with text_output(output) as stream:
        if as_json:
            coefficients = {
                "numerator": function.numerator.tolist(),
                "denominator": function.denominator.tolist(),
            }
            report = {"states": network.states, **coefficients, "mean": mean, "deviation": deviation}
            print(json.dumps(report), file=stream)
        else:
            print(function, file=stream)
            print(f"states {network.states}, mean {mean:.2f} frames, deviation {deviation:.2f}", file=stream)


@command.command()
@_source
@_model_phone
@options.output
def durations(source: Path, phone: str | None, output: Path | None) -> None:
    """Print the duration distribution of SOURCE, a topology file or a model."""
    probabilities = _read_network(source, phone).likely_durations()
    if len(probabilities) > MAX_FRAMES:
        log.warning("%.2g of the probability lies beyond %d frames", 1 - probabilities.sum(), MAX_FRAMES)
    with text_output(output) as stream:
        stream.write(format_histogram(probabilities))


@command.command()
@click.argument("histogram", type=options.PATH)
@click.option("--phone", help="Read HISTOGRAM as a CTM of phones, and count this phone's durations.")
@click.option("--frame-shift", type=float, default=0.01, help="The frame shift in seconds, for a CTM.")
@click.option("--states", type=click.IntRange(1, 20), default=6, help="Use at most this many states.")
@options.output
def derive(histogram: Path, phone: str | None, frame_shift: float, states: int, output: Path | None) -> None:
    """Derive a topology from HISTOGRAM, a table of durations in frames and their counts."""
    if not 0 < frame_shift <= 1:
        raise click.BadParameter("must be seconds, above 0 and at most 1", param_hint="--frame-shift")
    counts = read_histogram(histogram) if phone is None else count_phone(histogram, phone, frame_shift)
    derived = derivation.derive(counts, states)
    form = f"{derived.form} ({derived.cause})" if derived.cause else derived.form
    with text_output(output) as stream:
        print(f"# {form}; divergence {derivation.divergence(counts, derived.network):.4f} bits", file=stream)
        stream.write(format_topology(derived.network))


def _read_network(source: Path, phone: str | None) -> StateNetwork:
    if phone is None and not source.is_dir():
        return read_topology(source)
    hmms = open_model(source).acoustic.hmms
    if phone is None or phone not in hmms.phone_index:
        raise FileError(source, f"--phone must name one of its phones: {short_list(hmms.phones, 50)}")
    return StateNetwork(hmms.topologies[hmms.phone_index[phone]].transitions)
