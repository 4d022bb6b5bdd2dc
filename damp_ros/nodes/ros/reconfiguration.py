"""Takes new parameters while the node runs. Models are loaded in a thread of their own."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import fields
from typing import Any, NamedTuple

import rclpy.task
from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from damp_ros.config import Config
from damp_ros.config_changes import restarts, why_fixed
from damp_ros.config_files import make_config
from damp_ros.exceptions import DampError
from damp_ros.nodes.ros.waking_executor import WakingExecutor
from damp_ros.pipeline.tracks.models import ModelRegistry

_SETTINGS = frozenset(each.name for each in fields(Config))


class Change(NamedTuple):
    config: Config
    models: ModelRegistry | None  # if the tracks must start again


def _refusal(name: str) -> str:
    why = why_fixed(name) if name in (*_SETTINGS, "config") else ""
    return why and f"{name} is read-only, because {why}; restart the node to change it"


class Reconfiguration:
    """`load` may run in any thread. `apply` raises `DampError` before it changes anything."""

    def __init__(
        self,
        node: Node,
        config: Config,
        given: dict[str, Any],
        load: Callable[[Config], ModelRegistry | None],
        apply: Callable[[Change], None],
    ) -> None:
        self._node, self._config, self._given, self._load, self._apply = (
            node,
            config,
            given,
            load,
            apply,
        )
        self._loader = WakingExecutor(node, "models", self._wake)
        self._loaded: dict[Config, Future[ModelRegistry | None]] = {}
        self._waiting: list[tuple[Future[Any], rclpy.task.Future]] = []
        node.add_on_set_parameters_callback(self._on_set)
        for service in node.services:
            if service.srv_type in (SetParameters, SetParametersAtomically):
                service.callback = self._after_loading(service.callback, service.srv_type)

    def shutdown(self) -> None:
        self._loader.shutdown(cancel_futures=True)

    def _after_loading(self, answer: Callable[[Any, Any], Any], kind: type) -> Any:
        """rclpy asks about a parameter in the node's own thread, so the service waits first."""

        async def serve(request: Any, response: Any) -> Any:
            wanted = [Parameter.from_parameter_msg(each) for each in request.parameters]
            groups = [wanted] if kind is SetParametersAtomically else [[each] for each in wanted]
            config, given = self._config, self._given
            for group in groups:
                try:
                    later, values = self._changed(given, group)
                    if restarts(config, later):
                        await self._loading(later)
                except DampError:  # the answer will give the reason
                    continue
                config, given = later, values
            try:
                response = answer(request, response)
            finally:
                self._loaded.clear()
            results = [response.result] if kind is SetParametersAtomically else response.results
            for group, result in zip(groups, results, strict=True):  # rclpy itself gives no cause
                result.reason = next(filter(None, (_refusal(e.name) for e in group)), result.reason)
            return response

        return serve

    async def _loading(self, config: Config) -> None:
        job, done = self._loader.submit(self._load, config), rclpy.task.Future()
        self._waiting.append((job, done))
        await done
        self._loaded[config] = job
        if isinstance(error := job.exception(), DampError):
            raise DampError(str(error))

    def _wake(self) -> None:
        for job, done in [each for each in self._waiting if each[0].done()]:
            self._waiting.remove((job, done))
            done.set_result(None)

    def _changed(
        self, given: dict[str, Any], parameters: Sequence[Parameter]
    ) -> tuple[Config, dict[str, Any]]:
        values = {each.name: each.value for each in parameters if each.name in _SETTINGS}
        for name, value in values.items():
            if refusal := _refusal(name):
                raise DampError(refusal)
            if value is None:
                raise DampError(f"{name} cannot be removed; give it a value")
        lists = {
            n: list(v) for n, v in values.items() if not isinstance(v, str | bool | int | float)
        }
        given = given | values | lists
        return make_config(given), given

    def _on_set(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        if not any(each.name in _SETTINGS for each in parameters):
            return SetParametersResult(successful=True)
        try:
            config, given = self._changed(self._given, parameters)
            models = None
            if restarts(self._config, config):
                job = self._loaded.get(config)
                models = job.result() if job else self._load(config)
            self._apply(Change(config, models))
        except Exception as error:  # no value may end the node
            reason = str(error) if isinstance(error, DampError) else f"{error!r}; please report it"
            return SetParametersResult(successful=False, reason=reason)
        self._config, self._given = config, given
        return SetParametersResult(successful=True)
