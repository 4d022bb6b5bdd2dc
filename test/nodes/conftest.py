"""The installed node runs as its own process, and the tests talk to it over DDS."""

import itertools
import os
import subprocess
import time

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from damp_ros.nodes.ros.spin import message_class

_NUMBERS = itertools.count()


class Graph:
    def __init__(self, folder):
        self.namespace, self._folder, self._processes = (
            f"/test{os.getpid()}_{next(_NUMBERS)}",
            folder,
            [],
        )
        self.node = rclpy.create_node("probe", namespace=self.namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._diagnostics = []
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnostics.append, 10)

    @staticmethod
    def new(name):
        return message_class(name)()

    def start(self, executable="pose_node", namespace=None, **parameters):
        arguments = [
            word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")
        ]
        log = self._folder / f"{len(self._processes)}.log"
        with log.open("w") as file:
            command = [
                executable,
                "--ros-args",
                "-r",
                f"__ns:={namespace or self.namespace}",
                *arguments,
            ]
            self._processes.append(process := subprocess.Popen(command, stdout=file, stderr=file))
        process.output = log.read_text
        return process

    def until(self, condition, patience=30):
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, (
                self._diagnostics[-1:],
                [p.output() for p in self._processes],
            )
            self._executor.spin_once(timeout_sec=0.02)

    def status(self, words=""):
        """Waits for a new diagnostic status whose message holds the words."""
        self._diagnostics.clear()
        ours = self.namespace[1:] + "/"

        def matches():
            return [
                s
                for a in self._diagnostics
                for s in a.status
                if s.name.startswith(ours) and words in s.message
            ]

        self.until(matches)
        return {pair.key: pair.value for pair in matches()[0].values}

    def listen(self, topic, kind):
        messages = []
        self.node.create_subscription(message_class(kind), topic, messages.append, 2000)
        return messages

    def talk(self, topic, kind, qos=100):
        """A publisher that the node is matched with, from both sides."""
        publisher = self.node.create_publisher(message_class(kind), topic, qos)
        self.until(publisher.get_subscription_count)
        self.status()
        return publisher.publish

    def call(self, service, kind, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        self.status()
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()  # first, since Fast DDS can hang in this while a peer leaves
        for process in self._processes:
            process.terminate()
            process.wait(20)


@pytest.fixture(scope="session")
def ros():
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def graph(ros, tmp_path):
    graph = Graph(tmp_path)
    yield graph
    graph.close()
