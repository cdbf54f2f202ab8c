"""Background prediction and subtraction, by a prediction-error filter.

Takes corrected planes. Gives each one's residual, which is the frame less its predicted background, in counts.

`adaptive` is a motion-compensated temporal median, and `kennedy` holds the paper's filters. A new filter is a
`base.Filter`, named in `config.presets` and chosen in `stages`. It allocates in its constructor, where `footprint`
counts it.
"""
