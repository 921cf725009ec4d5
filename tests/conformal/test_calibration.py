import hashlib
import hmac

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from screening.conformal.calibration import Calibration, Scored
from screening.conformal.tiebreak import seed_bytes, tiebreakers

# Quarters tie often, and stay exact beside the paper's large constant.
quarters = st.integers(-12, 12).map(lambda count: count / 4)
rows = st.lists(st.tuples(quarters, quarters), min_size=1, max_size=30).map(lambda pairs: np.array(pairs).T)
uniform = st.floats(0, 1)


def papers_p_value(scores, own, u, weights=1.0, own_weight=1.0):
    weights = np.broadcast_to(weights, scores.shape)
    ties = own_weight + weights[scores == own].sum()
    return (weights[scores < own].sum() + u * ties) / (weights.sum() + own_weight)


def p_value(calibration, candidate, u):
    return calibration.p_values(candidate, np.array([u]))[0]


@given(rows, quarters, quarters, uniform, st.booleans())
def test_counting_equals_the_papers_formula_with_a_large_constant(rows, effect, c, u, conditional):
    effects, outcomes = rows
    scores = 1e6 * (outcomes > c) - effects
    expected = papers_p_value(scores[outcomes <= c] if conditional else scores, -effect, u)
    calibration = Calibration(Scored(effects, c), outcomes, conditional=conditional)
    assert p_value(calibration, Scored(np.array([effect]), c), u) == expected


@given(rows, quarters, quarters, uniform, st.booleans())
def test_the_residual_score_equals_the_papers(rows, effect, c, u, conditional):
    effects, outcomes = rows
    scores, candidate = outcomes - effects, Scored(np.array([effect]), c)
    calibration = Calibration(Scored(effects, c), outcomes, score="residual", conditional=conditional)
    expected = papers_p_value(scores[outcomes <= c] if conditional else scores, c - effect, u)
    assert p_value(calibration, candidate, u) == expected


@given(rows, quarters, uniform)
def test_weights_subgroups_and_own_thresholds_follow_the_formula(rows, effect, u):
    effects, outcomes = rows
    index = np.arange(len(effects))
    thresholds, subgroups, weights = index % 3 / 2, index % 2 * 1.0, index % 4 + 1.0
    calibration = Calibration(Scored(effects, thresholds, subgroups, weights), outcomes)
    candidate = Scored(*(np.array([value]) for value in (effect, 0.5, 0.0, 2.0)))
    scores = 1e6 * (outcomes > thresholds) - (effects - thresholds)
    assert p_value(calibration, candidate, u) == papers_p_value(
        scores[::2], 0.5 - effect, u, weights[::2], 2.0
    )


def test_no_scale_of_outcome_breaks_the_count():
    effects, outcomes = np.array([3.0, 2.0, 1.0]), np.array([1.0, -1.0, 1.0])
    for scale in 1e-9, 1.0, 1e20:
        calibration = Calibration(Scored(effects * scale), outcomes * scale)
        assert p_value(calibration, Scored(np.array([0.5 * scale])), 1.0) == 0.5


@pytest.mark.parametrize("conditional", [False, True])
def test_each_p_value_is_exact_in_its_own_sense(conditional):
    rng, hits, nulls = np.random.default_rng(0), 0, 0
    for _ in range(4000):
        effects = rng.integers(4, size=21) * 1.0
        outcomes = effects - 2 + 2 * rng.normal(size=21)
        calibration = Calibration(Scored(effects[1:]), outcomes[1:], conditional=conditional)
        nulls += outcomes[0] <= 0
        hits += outcomes[0] <= 0 and p_value(calibration, Scored(effects[:1]), rng.random()) <= 0.2
    # The standard error is at most 0.008.
    assert hits / (nulls if conditional else 4000) == pytest.approx(0.2, abs=0.025)


@given(st.binary(max_size=100), st.lists(st.text(max_size=80)))
def test_the_tiebreaker_is_the_top_53_bits_of_the_hmac(seed, ids):
    macs = [hmac.new(seed, id.encode(), hashlib.sha256).hexdigest() for id in ids]
    assert tiebreakers(seed, ids).tolist() == [(int(mac, 16) >> 203) / 2**53 for mac in macs]


def test_a_seed_is_a_big_endian_key_and_deterministic_ignores_it():
    assert seed_bytes(7) == bytes(31) + b"\7"
    assert tiebreakers(seed_bytes(7), ["Zoë"], deterministic=True)[0] == 1
