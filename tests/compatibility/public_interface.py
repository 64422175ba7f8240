"""Describes the names in docs/scripting.md as plain data, which can be stored as JSON and compared."""

import argparse
import inspect
import json
from unittest import mock

import bpy

import nrdf_blender
from nrdf_blender import cli
from nrdf_blender.scene import smplx_bridge

FUNCTIONS = (
    nrdf_blender.register,
    nrdf_blender.unregister,
    smplx_bridge.pose_to_smplx,
    smplx_bridge.pose_from_smplx,
)
DIGITS = 6  # of a 32-bit float


def describe_property(prop):
    found = {"type": prop.type}
    if prop.type == "ENUM":
        # A .blend stores an item's number, not its name.
        found["items"] = {item.identifier: item.value for item in prop.enum_items}
        found["default"] = prop.default
    elif prop.type in ("POINTER", "COLLECTION"):
        if prop.fixed_type.base.identifier == "PropertyGroup":
            found["properties"] = describe_properties(prop.fixed_type)
        else:
            found["points_to"] = prop.fixed_type.identifier
    elif prop.type == "STRING":
        found["default"] = prop.default
    elif prop.is_array:
        found["default"] = [round(value, DIGITS) for value in prop.default_array]
    else:
        found["default"] = prop.default if prop.type == "BOOLEAN" else round(prop.default, DIGITS)
    if prop.type in ("INT", "FLOAT"):
        found["min"] = round(prop.hard_min, DIGITS)
        found["max"] = round(prop.hard_max, DIGITS)
    return found


def describe_properties(struct):
    """Without those that Blender gives to every struct of its kind."""
    inherited = {"rna_type", "bl_idname", "bl_system_properties_get"}
    own = [prop for prop in struct.properties if prop.is_runtime and prop.identifier not in inherited]
    return {prop.identifier: describe_property(prop) for prop in own}


def describe_preferences():
    classes = bpy.types.AddonPreferences.__subclasses__()
    ours = next(own for own in classes if own.is_registered and own.bl_idname == nrdf_blender.__name__)
    return describe_properties(ours.bl_rna)


def describe_function(function):
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        found[parameter.name] = {"kind": parameter.kind.name}
        if parameter.kind != parameter.VAR_KEYWORD:
            found[parameter.name]["position"] = position
            found[parameter.name]["required"] = parameter.default is parameter.empty
        if parameter.default is not parameter.empty:
            found[parameter.name]["default"] = parameter.default
    return found


class ParserBuilt(BaseException):
    """Carries the command's parser out, before it parses anything."""


def command_parsers():
    def hand_over(parser, *_):
        raise ParserBuilt(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_args", hand_over):
        try:
            cli.main([])
        except ParserBuilt as built:
            parser = built.args[0]
    return next(action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction))


def describe_command(parser):
    found = {}
    for action in parser._actions:
        for name in action.option_strings or [action.metavar or action.dest]:
            found[name] = {"default": action.default, "nargs": action.nargs, "required": action.required}
            if action.choices:
                found[name]["choices"] = dict.fromkeys(action.choices, True)
    return found


def describe_interface():
    """The add-on must be registered."""
    operators = {name: getattr(bpy.ops.nrdf, name).get_rna_type() for name in dir(bpy.ops.nrdf)}
    interface = {
        "operators": {name: describe_properties(struct) for name, struct in operators.items()},
        "settings": describe_properties(bpy.types.Object.bl_rna.properties["nrdf"].fixed_type),
        "preferences": describe_preferences(),
        "functions": {function.__name__: describe_function(function) for function in FUNCTIONS},
        "commands": {name: describe_command(parser) for name, parser in command_parsers().items()},
    }
    return json.loads(json.dumps(interface, default=lambda path: path.as_posix()))
