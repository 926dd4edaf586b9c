"""The paper's Double DQN: seven state variables, two layers of 64, 3-step returns, replay and a target network."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from wearwatch.arrays import Floats
from wearwatch.decisions.pm.network import STATE_VARIABLES
from wearwatch.decisions.pm.problem import Problem
from wearwatch.errors import InputError
from wearwatch.progress import progress_bar
from wearwatch_trainer.export import ExportedGraph
from wearwatch_trainer.export.graphs import load_weights, to_onnx
from wearwatch_trainer.pm.environment import Fleet
from wearwatch_trainer.pm.schedules import baseline_schedules, schedule_costs

_HIDDEN = 64


@dataclass(frozen=True)
class Settings:
    rounds: int = 60  # Each plays a batch of episodes and then learns from the replay.
    episodes_per_round: int = 128
    updates_per_round: int = 60
    batch: int = 512
    learning_rate: float = 3e-3  # It falls to 0 along a cosine.
    look_ahead: int = 3
    replay: int = 300_000
    target_every: int = 30  # Updates between copies to the target network.
    last_exploration: float = 0.1
    double: bool = True  # False gives plain DQN.
    shape_spread: float = 0.0  # Each episode's shape is drawn from within this much of the hazard's first.


class QNetwork(nn.Module):
    """From a state in its own units to the cost to go of each action, less a constant. The least is best.

    One output is what all actions share, so that the others need only learn their small differences.
    """

    centre: Tensor
    spread: Tensor

    def __init__(self, actions: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(len(STATE_VARIABLES)))
        self.register_buffer("spread", torch.ones(len(STATE_VARIABLES)))
        self.layers = nn.Sequential(
            nn.Linear(len(STATE_VARIABLES), _HIDDEN),
            nn.ReLU(),
            nn.Linear(_HIDDEN, _HIDDEN),
            nn.ReLU(),
            nn.Linear(_HIDDEN, 1 + actions),
        )

    def forward(self, state: Tensor) -> Tensor:
        outputs: Tensor = self.layers((state - self.centre) / self.spread)
        return outputs[:, :1] + outputs[:, 1:]


def train_network(
    problem: Problem, steps: int, settings: Settings, seed: int, *, show_progress: bool = False
) -> QNetwork:
    """Learn from each step's expected cost, undiscounted.

    Eq. 13 divides that cost by an amount that changes with the state, which changes the best policy. Here a
    constant is taken off and another divides, which does not.
    """
    if not 0 <= settings.shape_spread < problem.hazard[0].shape:
        raise InputError(
            f"--shape-spread must be less than the hazard's shape, {problem.hazard[0].shape:.4g}."
        )
    torch.set_num_threads(1)  # Matrices this small gain nothing from more, and lose much on a busy machine.
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    periodic = baseline_schedules(problem, steps)["periodic"]
    usual_cost = float(schedule_costs(problem, steps, [periodic])[0]) / steps
    cycle = periodic.interval if periodic.action else steps
    online = _scaled_network(problem, steps, cycle)
    target = copy.deepcopy(online)
    optimiser = torch.optim.Adam(online.parameters(), settings.learning_rate, fused=True)
    cooling = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, settings.rounds)
    replay = _Replay(settings.replay)
    with progress_bar(
        "Double DQN" if settings.double else "DQN", settings.rounds, visible=show_progress
    ) as advance:
        for done in range(settings.rounds):
            exploration = max(1 - 4 * done / settings.rounds, settings.last_exploration)
            states, actions, costs, explored = _play(online, problem, steps, settings, exploration, random)
            costs = (costs - usual_cost) / problem.costs.preventive
            replay.add(_transitions(states, actions, costs, explored, settings.look_ahead))
            for update in range(settings.updates_per_round):
                state, action, cost, later, goes_on = replay.sample(settings.batch)
                with torch.no_grad():
                    later_costs = target(later)
                    # Eq. 18 lets the target network choose, which is plain DQN. Eq. 26 has it right.
                    choice = (online(later) if settings.double else later_costs).argmin(dim=1, keepdim=True)
                    wanted = cost + goes_on * later_costs.gather(1, choice)
                loss = nn.functional.mse_loss(online(state).gather(1, action), wanted)
                optimiser.zero_grad()
                loss.backward()  # type: ignore[no-untyped-call]
                optimiser.step()
                if (update + 1) % settings.target_every == 0:
                    target.load_state_dict(online.state_dict())
            cooling.step()
            advance(f"loss {loss.item():.3g}")
    return online.eval()


def network_from(weights: Mapping[str, NDArray[Any]], problem: Problem) -> QNetwork:
    network = QNetwork(len(problem.depths))
    load_weights(network, weights)
    return network


def graph_of(network: QNetwork, problem: Problem, steps: int) -> ExportedGraph:
    return to_onnx(network, example_states(problem, steps), ["cost_to_go"])


def example_states(problem: Problem, steps: int) -> dict[str, NDArray[np.float32]]:
    """Those of assets at half time, after a PM now and then."""
    random, fleet = np.random.default_rng(0), Fleet(problem, 64)
    for _ in range(steps // 2):
        fleet.maintain((random.random(len(fleet)) < 5 / steps).astype(np.int64))
        fleet.run(random.random(len(fleet)))
    return {"state": fleet.observe()}


def costs_of(network: QNetwork) -> Callable[[NDArray[np.float32]], NDArray[np.float32]]:
    return lambda states: network(torch.from_numpy(states)).detach().numpy()


def _scaled_network(problem: Problem, steps: int, cycle: int) -> QNetwork:
    network, horizon = QNetwork(len(problem.depths)), steps * problem.step
    age = max(cycle, steps / 8) * problem.step
    failures = max(float(problem.expected_failures(0.0, age)) * horizon / age, 1.0)
    # In the order of `STATE_VARIABLES`. What the best action turns on is given the larger range.
    network.centre[:] = torch.tensor([horizon / 2, horizon / 2, age / 2, 0.5, failures / 2, 0.0, horizon / 2])
    network.spread[:] = torch.tensor([2 * horizon, horizon / 4, age / 2, 1.0, 2 * failures, 4.0, 2 * horizon])
    return network


def _play(
    network: QNetwork,
    problem: Problem,
    steps: int,
    settings: Settings,
    exploration: float,
    random: np.random.Generator,
) -> tuple[Floats, Floats, Floats, Floats]:
    """A batch of episodes: states, actions, expected costs and whether it explored, each [step, episode]."""
    size = settings.episodes_per_round
    fleet = Fleet(problem, size, random.uniform(-1, 1, size) * settings.shape_spread)
    # Picking evenly among actions would do a PM at most steps, and an old asset would never be seen.
    pm_chance = random.uniform(0, 1, size) ** 3
    chance_to_explore = np.where(random.random(size) < 0.1, 1.0, exploration)
    played = []
    for _ in range(steps):
        state = fleet.observe()
        greedy = costs_of(network)(state).argmin(axis=1)
        any_pm = random.integers(1, len(problem.depths), size)
        at_random = any_pm * (random.random(size) < pm_chance)
        action = np.where(random.random(size) < chance_to_explore, at_random, greedy)
        cost = fleet.maintain(action) + fleet.run(random.random(size))[1]
        played.append((state, action, cost, action != greedy))
    states, actions, costs, explored = map(np.array, zip(*played, strict=True))
    return states, actions, costs, explored


def _transitions(states: Floats, actions: Floats, costs: Floats, explored: Floats, look_ahead: int) -> Tensor:
    """Rows of state, action, cost over up to `look_ahead` steps, later state, and whether there is one.

    A return stops short of an exploring move, whose cost is no part of the policy that is being learned.
    """
    steps, episodes = actions.shape
    ends, total = np.arange(1, steps + 1)[:, None] + np.zeros(episodes, np.int64), costs.copy()
    episode = np.arange(episodes)
    for _ in range(look_ahead - 1):
        at = np.minimum(ends, steps - 1)
        goes_on = (ends < steps) & (explored[at, episode] == 0)
        total += goes_on * costs[at, episode]
        ends += goes_on
    later = states[np.minimum(ends, steps - 1), episode]
    rows = np.dstack([states, actions, total, later, ends < steps])
    return torch.from_numpy(rows.reshape(steps * episodes, -1).astype(np.float32))


class _Replay:
    def __init__(self, capacity: int) -> None:
        self._rows = torch.empty(capacity, 2 * len(STATE_VARIABLES) + 3)
        self._added = 0

    def add(self, rows: Tensor) -> None:
        rows = rows[-len(self._rows) :]
        self._rows[(self._added + torch.arange(len(rows))) % len(self._rows)] = rows
        self._added += len(rows)

    def sample(self, count: int) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
        rows = self._rows[torch.randint(min(self._added, len(self._rows)), (count,))]
        width = len(STATE_VARIABLES)
        state, action, cost, later, goes_on = torch.split(rows, [width, 1, 1, width, 1], dim=1)
        return state, action.long(), cost, later, goes_on
