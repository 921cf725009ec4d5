"""The conformal preset: each step of the argument that lets the first enrollment earn, and what that buys."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from screening import rules
from screening.rules.addis import Addis
from screening.rules.geometric import Geometric
from screening.rules.lord import Lord, largest_reward
from screening.rules.textbook import Textbook

Q = 0.15
GAMMA = Geometric((1.0,), (0.96,))

tuned = pytest.mark.parametrize("name", ["lord", "saffron", "addis"])
streams = st.lists(st.floats(0, 1) | st.floats(0, 0.03), min_size=1, max_size=80)
horizons = st.sampled_from([1, 500, 10**9])


def conformal_p_values(rng, count, conditional):
    """Four arrivals in ten outrank every non-responder, of whom there are 40 among 80 calibration rows."""
    above = np.where(rng.random(count) < 0.4, 0, rng.integers(41, size=count))
    return ((above + rng.random(count)) / (41 if conditional else 81)).tolist()


@tuned
@given(streams, horizons)
@example([0.0] * 30 + [0.75] * 20_000, 1)
@example([0.0] + [0.75] * 20_000, 1)
def test_the_charges_stay_within_the_budget_of_the_proof(name, p_values, horizon):
    rule = rules.find(name).build(Q, horizon=horizon)
    levels, enrolled = map(np.array, rule.run(p_values))
    if name == "lord":
        charges = levels.sum() + levels[enrolled].sum() / max(enrolled.sum(), 1)
    else:
        charged = [rule.lam < p <= rule.tau for p in p_values]
        charges = levels[charged].sum() / (rule.tau - rule.lam)
    assert charges <= Q * (enrolled.sum() + 1) + 1e-12


@tuned
@given(streams, horizons, st.data())
def test_one_more_enrollment_lowers_no_level(name, p_values, horizon, data):
    rule, t = rules.find(name).build(Q, horizon=horizon), data.draw(st.integers(0, len(p_values) - 1))
    levels, _ = rule.run(p_values)
    raised, _ = rule.run([*p_values[:t], 0.0, *p_values[t + 1 :]])
    assert (np.array(raised) >= np.array(levels) - 1e-15).all()


@pytest.mark.parametrize(
    ("rule", "floor"),
    [
        (Lord(0.3, 0.3, GAMMA, reward=largest_reward(0.3, GAMMA, GAMMA)), 0.24),
        (Addis(0.3, 0.3, GAMMA, lam=0.5, tau=1.0, reward=0.3), 0.26),
    ],
    ids=["lord", "saffron"],
)
def test_the_fdr_nears_the_target_and_stays_below_it_in_the_worst_case(rule, floor):
    """Two sure enrollments, and then independent nulls on which all the wealth is spent."""
    nulls = np.random.default_rng(0).random((1200, 200)).tolist()
    false = np.array([sum(rule.run([0.0, 0.0, *row])[1]) - 2 for row in nulls])
    shares = false / (false + 2)
    assert floor < shares.mean() <= 0.3 + 2 * shares.std() / np.sqrt(len(shares))


def test_w0_and_rewards_are_each_spent_by_their_own_sequence():
    rule = rules.find("lord").build(Q)
    levels, _ = rule.run([1.0, 0.0, 1.0, 1.0])
    assert levels[1] == pytest.approx(Q * rule.gamma0.at(2))
    assert levels[3] == pytest.approx(Q * rule.gamma0.at(4) + rule.reward * rule.gamma.at(2))


@pytest.mark.parametrize(
    ("name", "lost"),
    [("lord", [0.0, 0.06, 0.21]), ("saffron", [0.02, 0.18, 0.45]), ("addis", [0.02, 0.19, 0.46])],
)
def test_opening_misses_cost_a_known_share_of_streams(name, lost):
    """The share that never enrolls after 0, 30 and 100 misses, to within two standard errors."""
    rule, rng = rules.find(name).build(Q), np.random.default_rng(0)
    for misses, share in zip([0, 30, 100], lost, strict=True):
        runs = [[0.75] * misses + conformal_p_values(rng, 400, rule.conditional) for _ in range(400)]
        found = np.mean([not any(enroll for _, enroll, _ in rule.steps(run)) for run in runs])
        assert found == pytest.approx(share, abs=2 * np.sqrt(share * (1 - share) / 400) + 0.005)


@tuned
def test_a_stream_of_ten_thousand_still_enrolls_at_its_end(name):
    rule = rules.find(name).build(Q, horizon=10_000)
    _, decisions = rule.run(conformal_p_values(np.random.default_rng(0), 10_000, rule.conditional))
    assert 0.4 < np.mean(decisions[-1000:]) < 0.6


@pytest.mark.parametrize(
    ("build", "condition"),
    [
        (lambda: Lord(Q, Q, GAMMA, reward=Q), "reward"),
        (lambda: Addis(Q, Q, GAMMA, lam=0.5, tau=1.0, reward=1.01 * Q), "reward"),
        (lambda: Lord(Q, Q, GAMMA, gamma0=Geometric((1.0,), (0.9,))), "same ratios"),
        (lambda: Addis(Q, Q, Textbook("power"), lam=0.5, tau=1.0, gamma0=GAMMA), "same ratios"),
    ],
)
def test_parameters_outside_the_argument_are_refused(build, condition):
    with pytest.raises(ValueError, match=condition):
        build()
