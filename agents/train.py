"""Train an agent.

The output folder goes straight into `python -m eval.compare --policies DIR`. It holds a
checkpoint of the weights that did best on validation days, the learning curve,
TensorBoard's logs, and a file from which a stopped run goes on.
"""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents import AGENTS, require_extra
from agents.common import checkpoint
from agents.common.agent import TrainingRequest, agent_named
from agents.common.checkpoint import Card, Weights, prefixed, under
from agents.common.settings import ADDED_SETTINGS
from agents.common.training import MAX_SEED, CurvePoint, Learner, Metrics, Run
from rotation_env import INFORMATION_LEVELS
from rotation_env.arguments import objective_argument, problem_argument
from rotation_env.ergonomics.objectives import DEFAULT_OBJECTIVE
from rotation_env.rendering import plain_text
from rotation_env.support import cli
from rotation_env.support.errors import InputError, check_whole, located
from rotation_env.support.files import check_format, locked_folder, write_atomically
from rotation_env.support.progress import Progress
from rotation_env.support.status import say, waiting
from rotation_env.support.text import csv_text

RESUME_FILE = "resume.safetensors"
CURVE_FILE = "learning-curve.csv"
_CURVE_COLUMNS = ("steps", "seconds", "validation_lost_days")


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    agent = agent_named(options.agent)
    require_extra(["tensorboard", *agent.libraries])

    stored = _stored_run(options.out)
    request = TrainingRequest(
        problem=None if options.problem is None else problem_argument(options.problem),
        seed=check_whole("--seed", options.seed, 0, MAX_SEED),
        steps=options.steps,
        settings_file=options.settings,
        information=options.information,
        objective=objective_argument(options.objective),
        command=parser.command_line(arguments),
        reward=(ADDED_SETTINGS | stored.card.settings)["reward"] if stored else None,
    )
    card = agent.card(request)
    if request.problem and request.problem.active_rule and not agent.knows_rules:
        say(f"{agent.name} learns as if there were no rule; matching-ppo learns it")

    with waiting("setting up the learner"):
        # This comes late, so that `--help` works without the `agents` extra.
        from agents.common.torch_state import use_one_thread

        use_one_thread()
        learner = agent.learner_for(card, request)

    with locked_folder(options.out):
        best = _ResumableRun(learner, card, options.out).finish()
    print(
        f"kept step {best.steps}: {best.lost_days:.2f} lost days "
        f"on validation days, in {options.out}"
    )
    return 0


class _StoredRun(NamedTuple):
    card: Card
    curve: list[CurvePoint]
    arrays: Weights  # the learner's state, and its best weights


class _ResumableRun(Run):
    """A run that is saved at evenly spaced steps, and goes on from its folder."""

    def __init__(self, learner: Learner, card: Card, folder: Path) -> None:
        stored = _stored_run(folder)
        super().__init__(stored.curve if stored else [])
        self._learner = learner
        self._card = card
        self._folder = folder
        self._best_weights: Weights = {}
        if stored:
            with located(str(folder)):
                _check_same_run(stored.card, card)
            self._best_weights = under("best", stored.arrays)
            learner.restore(under("learner", stored.arrays), self.curve[-1].steps)
            reward = card.settings.get("reward")
            with_reward = f", with the reward {reward!r}" if reward else ""
            print(f"resuming from step {self.steps}{with_reward}")

    @property
    def steps(self) -> int:
        return self._learner.steps

    @property
    def best(self) -> CurvePoint:
        return min(self.curve, key=lambda point: point.lost_days)

    def finish(self) -> CurvePoint:
        """Train for the steps that are left, and return the point that is kept."""
        from torch.utils.tensorboard import SummaryWriter

        total = self._card.settings["steps"]
        if self.steps < total:
            # A run that was killed may have logged steps that it must take again.
            logs = self._folder / "tensorboard"
            self._log = SummaryWriter(logs, purge_step=self.steps + 1)
            self._bar = Progress(total, "step", done=self.steps, label=self._card.agent)
            with self._log, self._bar:
                self.train(self._learner, self._bar)
        self._write_checkpoint_and_curve()
        self._plot_curve()
        return self.best

    def _milestones_within(self, steps: int) -> int:
        settings = self._card.settings
        return steps * settings["checkpoints"] // settings["steps"]

    def _review(self, learner: Learner, metrics: Metrics) -> None:
        self._add_point(learner.validate)
        if self.best is self.curve[-1]:
            self._best_weights = learner.weights()
        self._write_resume_file()
        self._write_checkpoint_and_curve()

        score = self.curve[-1].lost_days
        for name, value in (metrics | {"validation/lost_days": score}).items():
            self._log.add_scalar(name, value, self.steps)
        self._log.flush()
        self._bar.describe(f"validation {score:.2f}, best {self.best.lost_days:.2f}")

    def _write_resume_file(self) -> None:
        arrays = prefixed("learner", self._learner.state())
        arrays |= prefixed("best", self._best_weights)

        # The file holds arrays only, so the card and the curve go in as bytes of JSON.
        card = asdict(self._card)
        record = {"format": checkpoint.FORMAT, "card": card, "curve": self.curve}
        arrays["record"] = np.frombuffer(json.dumps(record).encode(), np.uint8)
        write_atomically(self._folder / RESUME_FILE, checkpoint.pack(arrays))

    def _write_checkpoint_and_curve(self) -> None:
        steps, _, score = self.best
        card = replace(self._card, steps=steps, validation_lost_days=score)
        checkpoint.save_checkpoint(self._folder, card, self._best_weights)
        rows = [_CURVE_COLUMNS, *self.curve]
        write_atomically(self._folder / CURVE_FILE, csv_text(rows))

    def _plot_curve(self) -> None:
        from matplotlib.figure import Figure

        title = f"{self._card.agent} on {self._card.problem}, seed {self._card.seed}"
        steps, _, lost_days = zip(*self.curve, strict=True)
        kept = (self.best.steps, self.best.lost_days)
        with plain_text(title):
            figure = Figure(figsize=(6.4, 3.8), layout="constrained")
            axes = figure.subplots()
            axes.plot(steps, lost_days, marker=".")
            axes.plot(*kept, "*", markersize=14, label="the checkpoint kept")
            axes.set_title(title)
            axes.set_xlabel("training steps")
            axes.set_ylabel("mean lost days on validation days")
            axes.legend()
            figure.savefig(self._folder / "learning-curve.png", dpi=110)


def _stored_run(folder: Path) -> _StoredRun | None:
    """Return the run that a folder holds. Refuse one that must not be written over."""
    with located(str(folder)):
        if not (folder / RESUME_FILE).exists():
            if (folder / checkpoint.CARD_FILE).exists():
                raise InputError(
                    "it holds a checkpoint that cannot be resumed; choose another --out"
                )
            return None

        arrays = checkpoint.unpack(RESUME_FILE, (folder / RESUME_FILE).read_bytes())
        try:
            record = json.loads(arrays["record"].tobytes())
            check_format(record["format"], checkpoint.FORMAT)
            curve = [CurvePoint(*point) for point in record["curve"]]
            return _StoredRun(Card(**record["card"]), curve, arrays)
        except (KeyError, TypeError, UnicodeError, json.JSONDecodeError) as error:
            raise InputError(f"{RESUME_FILE} is damaged: {error!r}") from None


def _check_same_run(stored_card: Card, wanted_card: Card) -> None:
    """Refuse to go on with a stored run that differs in anything but its length."""
    stored = asdict(stored_card) | ADDED_SETTINGS | stored_card.settings
    wanted = asdict(wanted_card) | ADDED_SETTINGS | wanted_card.settings
    for name in ("settings", "command", "steps", "validation_lost_days"):
        del wanted[name]
    different = [name for name in wanted if wanted[name] != stored.get(name)]
    if different:
        raise InputError(
            f"it holds a run with another {', '.join(different)}; choose another --out"
        )


def _parser() -> cli.Parser:
    parser = cli.Parser("agents.train", __doc__)
    parser.add_argument("--agent", required=True, choices=AGENTS)
    parser.add_argument(
        "--problem",
        help="a name, a path, or the module:name of a Problem. Without it matching-q "
        "trains on generated problems, as transfer-ppo and the generalist always do",
    )
    parser.add_argument("--steps", type=float, help="default: the agent's settings")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        help="an interrupted run in this folder is resumed",
    )
    parser.add_argument("--information", choices=INFORMATION_LEVELS, default="realtime")
    parser.add_argument(
        "--objective",
        default=DEFAULT_OBJECTIVE,
        help="max (default), total, or the module:name of an Objective",
    )
    parser.add_argument(
        "--settings", type=Path, help="a TOML file that overrides the agent's settings"
    )
    return parser


if __name__ == "__main__":
    cli.run(main)
