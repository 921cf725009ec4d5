"""Trees in ONNX Runtime, which is slow to start and fast on many rows."""

from collections.abc import Callable

import numpy as np
import onnxruntime
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from screening.model.schema import Floats

_BRANCH_IF_AT_MOST = 0
_IR_VERSION = 10


def compile_trees(
    features: NDArray[np.int32], values: Floats, first_child: NDArray[np.intp], trees: int
) -> Callable[[Floats], Floats]:
    """A function from rows of features to the trees' sum. A leaf is a node that is its own first child."""
    is_leaf = first_child == np.arange(len(features))
    splits = np.flatnonzero(~is_leaf)
    # ONNX numbers splits and leaves apart, and has no tree that is a single leaf.
    number = np.where(is_leaf, is_leaf.cumsum(), (~is_leaf).cumsum()) - 1
    constant = values[:trees][is_leaf[:trees]].sum()
    first, second = first_child[splits], first_child[splits] + 1
    node = helper.make_node(
        "TreeEnsemble",
        ["features"],
        ["totals"],
        domain="ai.onnx.ml",
        n_targets=1,
        nodes_splits=numpy_helper.from_array(values[splits]),
        nodes_modes=numpy_helper.from_array(np.full(len(splits), _BRANCH_IF_AT_MOST, np.uint8)),
        leaf_weights=numpy_helper.from_array(values[is_leaf]),
    )
    lists = {
        "tree_roots": number[:trees][~is_leaf[:trees]],
        "nodes_featureids": features[splits],
        "nodes_truenodeids": number[first],
        "nodes_trueleafs": is_leaf[first],
        "nodes_falsenodeids": number[second],
        "nodes_falseleafs": is_leaf[second],
        "leaf_targetids": np.zeros(is_leaf.sum()),
    }
    for name, numbers in lists.items():
        # The helper would test each number's type, which takes longer than all the rest.
        attribute = node.attribute.add(name=name)
        attribute.type = attribute.INTS
        attribute.ints.extend(numbers.astype(np.int64).tolist())
    graph = helper.make_graph(
        [node],
        "trees",
        [helper.make_tensor_value_info("features", TensorProto.DOUBLE, [None, None])],
        [helper.make_tensor_value_info("totals", TensorProto.DOUBLE, [None, 1])],
    )
    opsets = [helper.make_opsetid("ai.onnx.ml", 5), helper.make_opsetid("", 21)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION)
    options = onnxruntime.SessionOptions()
    # A pool of threads would not survive a fork, and its idle threads would spin beside the caller's work.
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])

    def total(rows: Floats) -> Floats:
        totals: Floats = session.run(None, {"features": rows})[0]
        return totals[:, 0] + float(constant)

    return total
