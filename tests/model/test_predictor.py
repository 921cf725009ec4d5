import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from screening.learn.parts import Curve, Factor, Parts, Tree, freeze
from screening.model.encoder import Encoder, Feature
from screening.model.predictor import Predictor
from screening.model.trees import DEPTH_MAX, LEAF, Trees

COLUMNS = 3
ENCODER = Encoder.of([Feature(column) for column in range(COLUMNS)])


def random_tree(rng, leaves):
    """Cuts are whole numbers, so that rows fall on them and some leaves cannot be reached."""
    size = 2 * leaves - 1
    tree = Tree(np.full(size, LEAF), rng.normal(size=size), np.zeros(size, int), np.zeros(size, int))
    for child in range(1, size, 2):
        node = rng.choice(np.flatnonzero(tree.features[:child] == LEAF))
        tree.features[node], tree.values[node] = rng.integers(COLUMNS), rng.integers(-5, 6)
        tree.left[node], tree.right[node] = child, child + 1
    return tree


def leaf_value(tree, row):
    node = 0
    while tree.features[node] != LEAF:
        node = (tree.left if row[tree.features[node]] <= tree.values[node] else tree.right)[node]
    return tree.values[node]


def random_predictor(seed=0, trees=30, leaves=40, knots=20):
    rng = np.random.default_rng(seed)
    terms = {tuple(map(Factor, rng.integers(COLUMNS, size=degree % 4))): rng.normal() for degree in range(40)}
    index = {(Factor(column),): rng.normal() for column in range(COLUMNS)}
    curve = Curve(index, np.sort(rng.normal(0, 2, knots)), rng.normal(size=knots)) if knots else None
    return freeze(Parts(terms, [random_tree(rng, leaves) for _ in range(trees)], curve), ENCODER, COLUMNS)


@pytest.mark.parametrize(("trees", "leaves_max"), [(1, 2), (300, 8), (60, 16), (70, 32), (40, 200)])
def test_the_walk_and_the_tables_both_find_each_rows_leaves(trees, leaves_max):
    rng = np.random.default_rng(trees)
    grown = [random_tree(rng, rng.integers(1, leaves_max + 1)) for _ in range(trees)]
    grown.append(random_tree(rng, leaves_max))
    predictor = freeze(Parts(trees=grown), ENCODER, COLUMNS)
    rows = rng.integers(-6, 7, (6000, COLUMNS)).astype(float)

    walked = predictor.predict(rows[:1500])
    expected = [sum(leaf_value(tree, row) for tree in grown) for row in rows[:50]]
    assert walked[:50] == pytest.approx(expected, abs=1e-9)
    assert predictor.predict(rows)[:1500].tobytes() == walked.tobytes()
    assert vars(predictor.trees)["_tables"] is not None


def test_trees_that_are_all_single_leaves_give_their_sum():
    trees = Trees.on_grid(np.array([LEAF, LEAF], np.int32), np.array([1.5, 2.0]))
    for rows in 1, 2, 5000:
        assert trees.total(np.zeros((rows, 0))).tolist() == [3.5] * rows


def test_a_row_has_the_same_bits_alone_in_any_batch_and_after_saving():
    predictor = random_predictor()
    rows = np.random.default_rng(1).normal(0, 3, (9000, COLUMNS))
    rows[::7, 1] = np.nan
    together = predictor.predict(rows)
    for size in 1, 2, 31, 255, 256:
        pieces = [predictor.predict(rows[start : start + size]) for start in range(0, 2 * size + 99, size)]
        assert np.concatenate(pieces).tobytes() == together[: sum(map(len, pieces))].tobytes()
    assert predictor.predict(np.asfortranarray(rows[::-1]))[::-1].tobytes() == together.tobytes()
    for copy in Predictor.from_arrays(predictor.to_arrays(), COLUMNS), pickle.loads(pickle.dumps(predictor)):
        assert copy.predict(rows).tobytes() == together.tobytes()
    assert predictor.predict(rows[:0]).shape == (0,)


def test_leaves_add_up_without_rounding():
    trees = random_predictor(trees=500, leaves=1).trees
    assert Fraction(trees.total(np.zeros((1, COLUMNS)))[0]) == sum(map(Fraction, trees.values))


def test_terms_are_added_as_plain_python_would():
    predictor = random_predictor(trees=0, knots=0)
    row, total = [0.1, -0.7, 1.3], 0.0
    for factors, coefficient in zip(predictor.terms.factors, predictor.terms.coefficients, strict=True):
        first, second, third = ([*row, 1.0][factor] for factor in factors)
        total += first * second * third * float(coefficient)
    assert predictor.predict(np.array([row]))[0] == total


def test_a_curve_is_followed_as_plain_python_would_and_is_level_beyond_its_knots():
    knots, values = [-0.3, 0.1, 0.7], [0.9, -0.2, 1 / 3]
    predictor = freeze(Parts(curve=Curve({(Factor(1),): 1.0}, np.array(knots), np.array(values))), ENCODER, 3)
    between = np.random.default_rng(0).uniform(0.1, 0.7, 300).tolist()
    found = predictor.predict(np.array([[0, x, 0] for x in [-1e30, *knots, 1e30, *between]])).tolist()
    assert found[:5] == pytest.approx([0.9, *values, 1 / 3], abs=1e-15)
    assert found[5:] == [-0.2 + (x - 0.1) / (0.7 - 0.1) * (1 / 3 + 0.2) for x in between]


def test_a_predictor_with_no_curve_has_the_arrays_of_format_1():
    names = {"features", "term_factors", "term_coefficients", "node_features", "node_values"}
    assert random_predictor(knots=0).to_arrays().keys() == names


@pytest.mark.parametrize("knots", [[0, 1, 1], [2, 1, 0], [0, 1], [0, 1, np.inf]], ids=str)
def test_an_impossible_curve_is_refused(knots):
    arrays = random_predictor(trees=0, knots=3).to_arrays() | {"curve_knots": np.array(knots, float)}
    with pytest.raises(ValueError, match="curve is malformed"):
        Predictor.from_arrays(arrays, COLUMNS)


def test_threads_get_the_same_bits_while_the_tables_are_being_built():
    rows = np.random.default_rng(2).normal(0, 3, (900, COLUMNS))
    expected, shared = random_predictor().predict(rows).tobytes(), random_predictor()
    with ThreadPoolExecutor(4) as pool:
        assert {effects.tobytes() for effects in pool.map(shared.predict, [rows] * 16)} == {expected}


def test_gaps_are_filled_and_marked():
    features = [Feature(0, fill=7), Feature(0, marks_gaps=True, fill=1), Feature(1, category=0, fill=0.25)]
    encoded = Encoder.of(features).encode(np.array([[np.nan, np.nan], [-1.0, 0.0], [0.0, 1.0]]))
    assert encoded.tolist() == [[7, 1, 0.25], [-1, 0, 1], [0, 0, 0]]


def chain(depth):
    return np.array([0, *[LEAF, 0] * (depth - 1), LEAF, LEAF], np.int32)


@pytest.mark.parametrize(
    ("features", "values", "cause"),
    [
        ([0, LEAF], [0, 1], "malformed"),
        ([LEAF, 0, LEAF], [0, 1, 2], "malformed"),
        ([COLUMNS, LEAF, LEAF], [0, 1, 2], "does not exist"),
        ([0, LEAF, LEAF], [np.nan, 1, 2], "malformed"),
        ([0, LEAF, LEAF], [0, 1e9, 1e-9], "exactly"),
        (chain(DEPTH_MAX + 1), np.zeros(2 * DEPTH_MAX + 3), "deeper"),
    ],
)
def test_impossible_trees_are_refused(features, values, cause):
    nodes = {"node_features": np.array(features, np.int32), "node_values": np.array(values, float)}
    with pytest.raises(ValueError, match=cause):
        Predictor.from_arrays(random_predictor(trees=0).to_arrays() | nodes, COLUMNS)


ARRAYS = random_predictor(trees=3, leaves=4).to_arrays()
ODD_NUMBERS = [
    np.nan,
    np.inf,
    -1e308,
    1e100,
    1e31,
    -1e31,
    2**31 - 1,
    -(2**31),
    5e-324,
    -2,
    -1,
    0,
    0.5,
    1,
    2,
    3,
]


@st.composite
def damaged_arrays(draw):
    arrays = {name: array.copy() for name, array in ARRAYS.items()}
    name = draw(st.sampled_from(sorted(arrays)))
    for _ in range(draw(st.integers(0, 3))):
        with np.errstate(invalid="ignore"):
            odd = np.array(draw(st.sampled_from(ODD_NUMBERS))).astype(arrays[name].dtype)
        arrays[name].flat[draw(st.integers(0, arrays[name].size - 1))] = odd
    reshapes = [np.ravel, np.transpose, lambda a: a[1:], lambda a: a[:0], lambda a: a[..., :0], np.signbit]
    if draw(st.booleans()):
        arrays[name] = draw(st.sampled_from(reshapes))(arrays[name])
    return arrays


@given(damaged_arrays())
def test_damaged_arrays_are_refused_or_give_finite_effects(arrays):
    try:
        predictor = Predictor.from_arrays(arrays, COLUMNS)
    except ValueError:
        return
    rows = np.tile([[1e30, -1e30, 1e30], [np.nan, 0.0, 1.0]], (2100, 1))
    assert np.isfinite(predictor.predict(rows)).all()
    assert predictor.predict(rows[:1])[0] == predictor.predict(rows)[0]
