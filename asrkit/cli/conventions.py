"""What holds for every command: `-q`, and the format that the name of the output implies."""

import logging
from pathlib import Path

import click
from click.core import ParameterSource

log = logging.getLogger(__name__)

QUIET_HELP = "Print warnings and errors, but no progress."
# Not .txt, which people give to text of any format.
_FORMATS_BY_EXTENSION = {f".{name}": name for name in ("jsonl", "trn", "ctm", "srt", "vtt", "textgrid")}


def with_conventions(command: click.Command) -> click.Command:
    """Apply the conventions to a command and its subcommands, unless that was done before."""
    parameters = {parameter.name: parameter for parameter in command.params}
    if "quiet" in parameters:
        return command
    command.params.append(
        click.Option(["-q", "--quiet"], is_flag=True, expose_value=False, callback=_quieten, help=QUIET_HELP)
    )
    if "output" in parameters and isinstance(option := parameters.get("format"), click.Option):
        option.callback = _format_of_output
        option.show_default = f"by the extension of -o, or else {option.default}"
    for subcommand in command.commands.values() if isinstance(command, click.Group) else ():
        with_conventions(subcommand)
    return command


def _quieten(context: click.Context, parameter: click.Parameter, quiet: bool) -> None:
    if quiet:
        logging.getLogger("asrkit").setLevel(logging.WARNING)


def _format_of_output(context: click.Context, parameter: click.Parameter, format: str) -> str:
    # Click handles the options that were given before those that were not, so `output` is known by now.
    output = context.params.get("output")
    is_default = context.get_parameter_source("format") is ParameterSource.DEFAULT
    if not (is_default and isinstance(output, Path)) or output.is_dir():
        return format
    implied = _FORMATS_BY_EXTENSION.get(output.suffix.lower(), format)
    assert isinstance(parameter.type, click.Choice)
    if implied in parameter.type.choices:
        return implied
    log.warning("%s: `%s` does not write %s, so this will be %s", output, context.info_name, implied, format)
    return format
