"""The commands, with their arguments, flags and environment variables."""

from enum import EnumType

from typer.main import get_command

from qoslab.cli.main import app


def survey(_folder):
    return _command("qoslab", get_command(app))


def _command(name, command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    flags = [each for each in command.params if each.param_type_name == "option"]
    required = [f"argument {number}" for number, each in enumerate(arguments, 1) if each.required]
    yield f"{name} requires only {required + [each.opts[0] for each in flags if each.required]}"
    for number, argument in enumerate(arguments, 1):
        yield from _parameter(f"{name} argument {number}", argument)
    for flag in flags:
        for spelling in (*flag.opts, *flag.secondary_opts):
            yield from _parameter(f"{name} {spelling}{'' if flag.is_flag else ' VALUE'}", flag)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", subcommand)


def _parameter(name, parameter):
    yield name
    if parameter.multiple or parameter.nargs == -1:
        yield f"{name} may be repeated"
    if parameter.envvar:
        yield f"{name} comes from ${parameter.envvar}"
    if parameter.default is not None and parameter.default is not False:
        yield f"{name} defaults to {parameter.default}"
    if isinstance(kind := parameter.type_descriptor.annotation, EnumType):
        yield from (f"{name} may be {choice.value}" for choice in kind)
