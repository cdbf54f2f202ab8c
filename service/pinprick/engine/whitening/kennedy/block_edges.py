"""Prediction out to the frame's edge, which the paper proposes in Section 3.

Border blocks are evaluated across their whole analysis window. Where blocks do not fill an axis, the
frame's last block-width of pixels is repeated after it, so that one more block ends on the edge.
"""

import numpy as np

from pinprick.arrays import Array, Floats
from pinprick.config.presets import BlockShape
from pinprick.engine.whitening.kennedy.spectra import synthesis_matrix


class EdgeAxis:
    """For one axis: the `source` of each pixel of the extended frame, and each pixel's `block` and `weights`."""

    def __init__(self, length: int, shape: BlockShape) -> None:
        size, stride = shape.analysis_size, shape.synthesis_size
        pixels, margin = np.arange(length), (size - stride) // 2
        last = (length - size) // stride
        self.inner = slice(margin, margin + (last + 1) * stride)
        self.source = pixels
        self.block = np.clip((pixels - margin) // stride, 0, last)
        within = pixels - self.block * stride
        if (length - size) % stride:
            again = -(-length // stride)
            self.source = np.r_[np.resize(pixels, again * stride), pixels[-size:]]
            self.block[self.inner.stop :] = again
            within[self.inner.stop :] = pixels[self.inner.stop :] - (length - size)
        self.weights = synthesis_matrix(within, size, shape.band).astype(np.float32)


def fill_edges(residual: Floats, image: Array, spectra: Floats, down: EdgeAxis, across: EdgeAxis) -> None:
    """Write the border of `residual`, from unfolded `spectra` that lie as (block row, W * W, block)."""
    width = down.weights.shape[1]
    for block in np.unique(down.block):
        rows = np.flatnonzero(down.block == block)
        outer = rows[0] < down.inner.start or rows[-1] >= down.inner.stop
        columns = np.arange(image.shape[1])
        if not outer:
            columns = np.delete(columns, across.inner)
        chosen = spectra[block][:, across.block[columns]].reshape(width, width, -1)
        lines = np.einsum("yxc,cx->yc", chosen, across.weights[columns])
        where = np.ix_(rows, columns)
        residual[where] = image[where] - np.einsum("ry,yc->rc", down.weights[rows], lines)
