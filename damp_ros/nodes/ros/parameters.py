"""The config as ROS parameters."""

from dataclasses import Field, fields
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from damp_ros.config import Config
from damp_ros.config_changes import why_fixed
from damp_ros.config_files import make_config, read_parameters, without_foreign
from damp_ros.io import parse


def declare_config(node: Node) -> tuple[Config, dict[str, Any]]:
    """Declares every setting. Parameters win over the file that `config` names.

    Returns the config, and the values that were given for it.
    """
    # rclpy has no public view of the parameters that were given but not yet declared.
    given = {name: parameter.value for name, parameter in node._parameter_overrides.items()}
    given = without_foreign(given)
    source = str(given.pop("config", ""))
    from_file = read_parameters(source, node.get_fully_qualified_name()) if source else {}
    config = make_config(from_file | given)

    about = ParameterDescriptor(
        description="Config file, or the name of a shipped one.",
        additional_constraints=f"Read-only, because {why_fixed('config')}.",
        read_only=True,
    )
    node.declare_parameter("config", source, about, ignore_override=True)
    for setting in fields(config):
        value = getattr(config, setting.name)
        value = (list(value) or [""]) if isinstance(value, tuple) else value
        node.declare_parameter(setting.name, value, _descriptor(setting), ignore_override=True)
    for name in {name for name, value in from_file.items() if value is not None} - given.keys():
        if name == "use_sim_time":
            node.set_parameters([Parameter(name, value=parse.flag(from_file[name], name))])
        elif name.startswith("qos_overrides."):
            node.declare_parameter(
                name, int(from_file[name]) if from_file[name].isdigit() else from_file[name]
            )
    return config, from_file | given


def _descriptor(setting: Field[Any]) -> ParameterDescriptor:
    """Types are left to `Config`, so that a whole number will do for a float."""
    why = why_fixed(setting.name)
    descriptor = ParameterDescriptor(
        description=setting.metadata["description"], read_only=bool(why), dynamic_typing=not why
    )
    allowed = setting.metadata["allowed"]
    if allowed and isinstance(setting.default, float):
        low, high = map(float, allowed)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif allowed and isinstance(setting.default, int):
        descriptor.integer_range = [
            IntegerRange(from_value=allowed[0], to_value=allowed[1], step=1)
        ]
    elif allowed:
        descriptor.additional_constraints = f"One of: {', '.join(allowed)}."
    if why:
        descriptor.additional_constraints += f" Read-only, because {why}."
        descriptor.additional_constraints = descriptor.additional_constraints.strip()
    return descriptor
