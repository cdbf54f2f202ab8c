"""H. L. Kennedy's velocity-tuned 3-D prediction-error filter, and its recursive form. See docs/paper.md.

They estimate each block's velocity themselves, as the paper does, and so make no use of `motion`.
"""
