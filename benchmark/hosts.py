"""A sensor and the tracker on two hosts, or on one with little shared memory.

`network` runs this inside new user, network and mount namespaces, with no link to the outside.
It prints what became of each message, as JSON.
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from benchmark import live
from damp_ros.nodes.ros.spin import message_class, subscribe
from damp_ros.pipeline import encode
from damp_ros.simulation.messages import camera_info_message, cloud_message, tf_message
from damp_ros.simulation.scenes import Room
from damp_ros.simulation.sensors import DepthCamera

_OWN_SHARED_MEMORY = "mount -t tmpfs -o size=64m tmpfs /dev/shm"  # Docker's default size


def shell(script: str, *prefix: str) -> None:
    subprocess.run([*prefix, "sh", "-ec", script], check=True)


def link_up(name: str, number: int) -> str:
    return (
        f"ip link set lo up; ip address add 10.0.0.{number}/24 dev {name}; ip link set {name} up; "
        f"ip route add default dev {name}; "
        f"tc qdisc add dev {name} root tbf rate 1gbit burst 256k latency 50ms"
    )


class SecondHost:
    """Joined to this one by a 1 Gbit link. `prefix` runs a command there."""

    def __init__(self) -> None:
        script = f"{_OWN_SHARED_MEMORY}; echo; exec cat"  # it ends when this process does
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-ec", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout and self._holder.stdout.readline()
        self.prefix = ["nsenter", "--net", "--mount", "--target", str(self._holder.pid)]
        shell(f"ip link set far netns {self._holder.pid}")
        shell(link_up("far", 2), *self.prefix)

    def lose(self, percent: int) -> None:
        """Drops Ethernet frames at random, in both directions."""
        for name, prefix in (("near", []), ("far", self.prefix)):
            rule = "drop" if percent == 100 else f"numgen random mod 100 < {percent} drop"
            chain = f"type filter hook ingress device {name} priority 0; {rule};"
            shell(f"nft 'flush ruleset; table netdev lossy {{ chain in {{ {chain} }}; }}'", *prefix)


def clouds(link: live.Link, rate: float) -> Iterator[int]:
    """Sends one message at each step, and yields its stamp."""
    scene = Room()
    scene.mount(DepthCamera(640, 480, 533))
    views = [
        cloud_message(live.new, 0, "camera", np.asarray(scene.at(i / rate).cloud)) for i in range(5)
    ]
    for frame, message in enumerate(itertools.cycle(views + views[-2:0:-1]), 1):
        stamp = round(frame / rate * 1e9)
        encode.header(message.header, stamp, "camera")
        link.send["/tf"](tf_message(live.new, stamp, "world", {"camera": scene.world_from_camera}))
        link.send["points"](message)
        yield stamp


def keypoints(link: live.Link, rate: float) -> Iterator[int]:
    while True:
        stamp, message = link.next_view(round(1e9 / rate))
        link.send["camera_info"](camera_info_message(live.new, stamp, "camera", live.PINHOLE))
        link.send["keypoints_2d"](message)
        yield stamp


def run(link: live.Link, host: SecondHost | None, options: argparse.Namespace) -> dict[str, Any]:
    messages: list[Any] = []
    kind = message_class("diagnostic_msgs/msg/DiagnosticArray")
    subscribe(link.node, kind, "/diagnostics", messages.append, 100)
    source = (clouds if options.input == "clouds" else keypoints)(link, options.rate)

    def send(count: int) -> list[int]:
        stamps, start = [], time.perf_counter()
        for index in range(count):
            stamps.append(next(source))
            link.spin_until(start + (index + 1) / options.rate)
        return stamps

    for _ in range(15):  # until the node has started and found the object
        if link.arrivals:
            break
        send(round(options.rate))
    send(round(2 * options.rate))
    phases = []
    for percent, count in options.phases:
        if host and any(percent for percent, _ in options.phases):
            host.lose(percent)
        messages.clear()
        phases.append((send(count), [array.status[0].message for array in messages]))
    link.spin_until(time.perf_counter() + 2)
    return {
        "tracked": [[stamp in link.arrivals for stamp in stamps] for stamps, _ in phases],
        "diagnostics": [said for _, said in phases],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", choices=("clouds", "keypoints"))
    parser.add_argument("rate", type=float)
    parser.add_argument("phases", type=json.loads, help="[[percent lost, messages], ...]")
    parser.add_argument("--one-host", metavar="DISCOVERY_RANGE")
    parser.add_argument("--profile", default="fastdds", help="a shipped one, or empty for none")
    parser.add_argument("--reliable", action="store_true")
    parser.add_argument("--bystanders", type=int, default=0, help="idle nodes that start first")
    options = parser.parse_args()
    if subprocess.check_output(["ip", "-oneline", "address"]):  # a new namespace has none
        raise SystemExit("this must run in a network namespace of its own; use ./run bench network")
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = options.one_host or "SUBNET"
    if options.one_host != "LOCALHOST":
        os.environ.pop("ROS_LOCALHOST_ONLY", None)
    variable, profile = live.profile_setting(options.profile)
    del os.environ[variable]
    if options.profile:
        os.environ[variable] = profile
    shell(f"{_OWN_SHARED_MEMORY}; ip link add near type veth peer name far; {link_up('near', 1)}")
    host = None if options.one_host else SecondHost()
    if host is None:
        shell("ip link set far up")
    command = live.CLOUD_TRACKER if options.input == "clouds" else live.TRACKER
    command = [*(host.prefix if host else []), *command]
    command += ["-p", "reliability:=reliable"] * options.reliable
    with ExitStack() as stack:
        for _ in range(options.bystanders):
            idle = stack.enter_context(
                subprocess.Popen(live.REPUBLISHER, stderr=subprocess.DEVNULL)
            )
            stack.callback(idle.terminate)
            time.sleep(1.5)
        link = stack.enter_context(live.started(command, options.reliable))
        print(json.dumps(run(link, host, options)))


if __name__ == "__main__":
    main()
