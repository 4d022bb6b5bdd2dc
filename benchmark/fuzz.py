"""The live node under random messages of every input type."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

import damp_ros as damp
from benchmark.harness import Rows, measure, runs
from benchmark.live import new, started
from damp_ros.nodes.ros.spin import advertise, message_class, subscribe
from damp_ros.simulation.random_messages import RandomMessages, write_model

_BATCH = 12  # messages, which every queue holds


def random_messages(effort: float) -> Rows:
    count, memory, reports = runs(100_000, effort), [], list[Any]()
    with tempfile.TemporaryDirectory() as folder:
        path = write_model(Path(folder))
        source = RandomMessages(damp.load_model(path), new, compressed=False)
        command = ["pose_node", "--ros-args", "-p", f"model:={path}", "-p", "reliability:=reliable"]
        with started(command, reliable=True) as link:
            send = dict(link.send, tf=link.send["/tf"])
            for kind in source.KINDS:
                latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
                topic, qos = ("/tf_static", latched) if kind == "tf_static" else (kind, 100)
                if kind not in send:
                    send[kind] = advertise(
                        link.node, type(source.sound(kind, 0)), topic, qos
                    ).publish
            diagnostics = message_class("diagnostic_msgs/msg/DiagnosticArray")
            subscribe(link.node, diagnostics, "/diagnostics", reports.append, 10)
            link.spin_until(time.perf_counter() + 4)
            for index, (kind, message) in enumerate(source.stream(count)):
                send[kind](message)
                if index % _BATCH == 0:
                    link.spin_until(time.perf_counter() + 0.02)
                if index % (count // 100) == 0:
                    memory.append(link.megabytes())
            link.spin_until(time.perf_counter() + 2)
            alive = link.process.poll() is None
    growth = median(memory[-20:]) - median(memory[20:40])  # a search takes memory while it runs
    values = {each.key: each.value for each in reports[-1].status[0].values}
    bugs = int(values.get("dropped: internal error", 0))
    name = f"Internal errors in {count:,} random messages of all inputs, a tenth malformed"
    yield measure("node", name, str(bugs), "0, and poses", alive and link.arrivals and not bugs)
    name = "Memory growth from the second fifth of those messages to the last"
    yield measure("node", name, f"{growth:+.1f} MB", "flat", growth < 5)


EXPERIMENTS = [random_messages]
