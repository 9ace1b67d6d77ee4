"""Import paths of earlier releases, which programs and pickles still use."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old module leads to the modules that now hold its names. An old `module:name` leads to its new name.
MOVED = {
    "rotation_env.actions": "rotation_env.engine.actions rotation_env.engine.assigning",
    "rotation_env.arrays": "rotation_env.workplace.arrays",
    "rotation_env.capacity": "rotation_env.ergonomics.capacity",
    "rotation_env.cli": "rotation_env.support.cli",
    "rotation_env.compiled": "rotation_env.support.compiled rotation_env.support",
    "rotation_env.days_file": "rotation_env.days.recorded",
    "rotation_env.draws": "rotation_env.days.streams rotation_env.support.random_bits",
    "rotation_env.dynamics": "rotation_env.engine.kernels rotation_env.engine.state",
    "rotation_env.dynamics:Days": "State",
    "rotation_env.dynamics:Outcome": "StepOutput",
    "rotation_env.dynamics:Room": "Scratch",
    "rotation_env.errors": "rotation_env.support.errors",
    "rotation_env.files": "rotation_env.support.files",
    "rotation_env.generator": "rotation_env.problems.generator",
    "rotation_env.injury": "rotation_env.ergonomics.injury",
    "rotation_env.matching": "rotation_env.support.matching",
    "rotation_env.pricing": "rotation_env.workplace.pricing",
    "rotation_env.problem": "rotation_env.workplace.model rotation_env.problems.problem",
    "rotation_env.problem_file": "rotation_env.problems.problem_file",
    "rotation_env.scenarios": "rotation_env.days.scenarios",
    "rotation_env.severity": "rotation_env.ergonomics.severity rotation_env.ergonomics.moments",
    "rotation_env.simulator": "rotation_env.engine.simulator rotation_env.engine.choosing",
    "rotation_env.text": "rotation_env.support.text",
    "baselines.balancing": "baselines.search.balancing",
    "baselines.exact_search": "baselines.search.exact",
    "baselines.hindsight": "baselines.yardsticks.hindsight",
    "baselines.lookahead": "baselines.yardsticks.lookahead",
    "baselines.optimal": "baselines.yardsticks.optimal",
    "baselines.optimal:Solution": "ValueFunction",
    "baselines.outlook": "baselines.search.outlook",
    "baselines.places": "baselines.search.places",
    "baselines.planning": "baselines.search.planning",
    "baselines.report_policies": "baselines.report.policies",
    "baselines.report_search": "baselines.report.heuristic",
    "baselines.static": "baselines.yardsticks.static",
    "baselines.stress": "baselines.search.stress",
    "agents.checkpoint": "agents.common.checkpoint",
    "agents.live": "agents.stock.live",
    "agents.settings": "agents.common.settings",
    "agents.stock_learner": "agents.stock.learner",
    "agents.stock_policy": "agents.stock.policy",
    "agents.torch_state": "agents.common.torch_state",
    "agents.training": "agents.common.training",
    "eval.entrants": "eval.running.entrants eval.running.names",
    "eval.figures": "eval.presenting.figures",
    "eval.intervals": "eval.statistics.intervals",
    "eval.packages": "eval.running.packages",
    "eval.report": "eval.presenting.report",
    "eval.results": "eval.running.results",
    "eval.runner": "eval.running.jobs",
    "eval.runner:Outcome": "JobResult",
    "eval.store": "eval.running.store",
    "eval.summary": "eval.presenting.summary",
    "eval.tables": "eval.presenting.tables",
    "eval.workers": "eval.running.processes",
}


def keep_old_paths(package: str) -> Callable[[str], Any]:
    """Let a package's moved modules be imported. Returns a `__getattr__` for it, which finds them too."""
    sys.meta_path.append(_Finder(package))
    for name in vars(sys.modules[package]):
        if f"{package}.{name}" in MOVED:  # importing it later would replace the package's own attribute
            sys.modules[f"{package}.{name}"] = _OldModule(f"{package}.{name}")

    def find(name: str) -> Any:
        if f"{package}.{name}" not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return find


class _OldModule(ModuleType):
    """Reads and writes each name where it now lives."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in vars(self) if not each.startswith("_")]
        return getattr(*self._locate(name))

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__"):
            super().__setattr__(name, value)
        else:
            setattr(*self._locate(name), value)

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        """For `dir` and `vars`, and for patchers, which look here to know how to undo a patch."""
        names = {name: value for home in self._homes()[::-1] for name, value in vars(home).items()}
        renamed = {key.partition(":")[2]: new for key, new in MOVED.items() if key.startswith(f"{self.__name__}:")}
        return names | {old: names[new] for old, new in renamed.items()} | super().__dict__

    def _homes(self) -> list[ModuleType]:
        return [import_module(home) for home in MOVED[self.__name__].split()]

    def _locate(self, old_name: str) -> tuple[ModuleType, str]:
        name = MOVED.get(f"{self.__name__}:{old_name}", old_name)
        for home in self._homes():
            if name in vars(home) and name != "__path__":
                return home, name
        raise AttributeError(f"module {self.__name__!r} has no attribute {old_name!r}")


class _Finder:
    """Python's finder and loader protocols, for the old modules of one package."""

    def __init__(self, package: str) -> None:
        self._prefix = f"{package}."

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED and name.startswith(self._prefix) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: _OldModule) -> None:
        module._homes()  # a missing extra fails at the import, as it would at the new path
