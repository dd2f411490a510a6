"""The names that a program outside may use, read from the code as it stands."""

import dataclasses
import inspect
import typing

import msgspec
import typer

from bs_node import api
from bs_node.cli.main import build_app


def commands():
    """Return each command's flags, and its arguments in their order."""
    group = typer.main.get_command(build_app())
    return {
        name: {
            "flags": sorted(
                flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"
            ),
            "arguments": [p.name for p in command.params if p.opts[0][0] != "-"],
        }
        for name, command in group.commands.items()
    }


def fields_of(kind, prefix=""):
    """Return the dotted names of a struct's fields, and of the structs inside it."""
    names = set()
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        for field in msgspec.structs.fields(kind):
            name = prefix + field.encode_name
            names |= {name, *fields_of(field.type, f"{name}.")}
    for inner in typing.get_args(kind):
        names |= set(fields_of(inner, prefix))
    return sorted(names)


def api_names():
    """Return each public name's members, or a function's parameters."""
    return {name: _members(getattr(api, name)) for name in api.__all__}


def _members(thing):
    if not isinstance(thing, type):
        return list(inspect.signature(thing).parameters)
    inherited = dir(Exception)
    names = {name for name in dir(thing) if name[0] != "_" and name not in inherited}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    if issubclass(thing, msgspec.Struct):
        names |= {*fields_of(thing), f"type={thing.__struct_config__.tag}"}
    return sorted(names)
