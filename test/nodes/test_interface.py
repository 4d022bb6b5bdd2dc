"""The node's topics and services, and the launch arguments, are those that are pinned."""

import ast

import interface
from support import ROOT


def test_the_topics_and_services_are_the_pinned_ones(graph):
    graph.start(model="arm", config="arm")
    graph.status()
    node, pinned = graph.node, interface.pinned(ROOT, "ros")

    def offered():
        lists = {
            "subscribes to": node.get_subscriber_names_and_types_by_node,
            "publishes": node.get_publisher_names_and_types_by_node,
            "serves": node.get_service_names_and_types_by_node,
        }
        return {
            f"ros {verb} {name.removeprefix(graph.namespace + '/')} {kind}"
            for verb, listed in lists.items()
            for name, [kind] in listed("pose_node", graph.namespace)
            if not kind.startswith(("rcl_interfaces", "type_description"))
        }

    graph.until(lambda: "pose_node" in node.get_node_names() and len(offered()) >= len(pinned))
    assert offered() == pinned


def test_the_launch_arguments_are_the_pinned_ones():
    """ROS's launch package may be absent, so only the file's tables are run."""
    tree, tables = ast.parse((ROOT / "launch/pose.launch.py").read_text()), {}
    tree.body = [line for line in tree.body if isinstance(line, ast.Assign)]
    exec(compile(tree, "pose.launch.py", "exec"), tables)
    found = {f"launch {name}:={default}" for name, (default, _) in tables["ARGUMENTS"].items()}
    assert found == interface.pinned(ROOT, "launch")
