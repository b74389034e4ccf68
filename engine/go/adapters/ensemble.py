"""The explicit symmetry ensemble (AlphaGo, Methods, "Symmetries")."""

import numpy as np

from ...base.probability import softmax
from ...base.shape import Shape, Size
from ...search.evaluator import Evaluation, Evaluator
from ...search.inputs import Inputs
from ..features.symmetry import SYMMETRIES, turned_moves


class SymmetryEnsemble:
    """An `Evaluator` that averages another over all the symmetries, at so many times the cost."""

    def __init__(self, inner: Evaluator) -> None:
        self.inner, self.encoding, self.queue_depth = inner, inner.encoding, inner.queue_depth
        self.batch_size = max(inner.batch_size // SYMMETRIES, 1)
        self.description = (
            f"{inner.description}, averaged over {SYMMETRIES} symmetries (4 on a rectangle)"
        )

    def prepare(self, size: Size) -> None:
        """Get ready for a board size."""
        self.inner.prepare(size)

    def evaluate(self, inputs: Inputs) -> Evaluation:
        """Return the mean probabilities, as logits, and the means of the other outputs."""
        count, rows, columns, depth = inputs.planes.shape
        turned = turned_moves(Shape(rows, columns))
        planes = inputs.planes.reshape(count, -1, depth)[:, np.argsort(turned[:, :-1], axis=1)]
        scalars = inputs.scalars.repeat(len(turned), axis=0)
        each = self.inner.evaluate(Inputs(planes.reshape(-1, rows, columns, depth), scalars))

        def mean(output: np.ndarray) -> np.ndarray:
            output = output.reshape(count, len(turned), *output.shape[1:])
            if output.ndim == 3:
                output = np.take_along_axis(output, turned[None, :, : output.shape[2]], axis=2)
            return output.mean(axis=1)

        return Evaluation(
            np.log(mean(softmax(each.logits)) + np.float32(1e-30)),
            mean(each.value),
            None if each.score is None else mean(each.score),
            None if each.ownership is None else mean(each.ownership),
            {name: mean(output) for name, output in each.details.items()},
        )
