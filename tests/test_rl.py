import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import case

from chaincast import ChaincastError, simulate
from chaincast.rl import RoutingEnv


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
def test_gymnasium_accepts_the_environment():
    check_env(
        gymnasium.make("chaincast/Routing-v0", scenario=case("paper-shrink"), load=0.8).unwrapped
    )


def test_the_environments_baseline_is_ucnc():
    scenario = case("paper-two-unicast")
    env = RoutingEnv(scenario, steps=400, load=0.9)
    for _ in range(2):
        (observation, _), total, over = env.reset(seed=7), 0.0, False
        while not over:
            observation, reward, _, over, _ = env.step(env.ucnc_action(observation))
            total += reward
        run = simulate(scenario, "ucnc", slots=400, seed=7, load=0.9, warmup=0)
        assert env.simulation.result().delay == run.delay
        assert -total == pytest.approx(400 * run.timeline.backlog.mean() - run.delivered)


def test_the_usual_render_mode():
    env = gymnasium.make("chaincast/Routing-v0", scenario=case("paper-shrink"), render_mode=None)
    assert (env.render_mode, env.reset(seed=1)[1]["slot"]) == (None, 0)
    with pytest.raises(ChaincastError, match="render_mode: there is nothing to render"):
        RoutingEnv(case("paper-shrink"), render_mode="human")
