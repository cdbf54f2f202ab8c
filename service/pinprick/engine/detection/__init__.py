"""The evidence of targets in one frame.

Peaks are sought in three maps: the *change* against the prediction, the frame's own *contrast*, which keeps a hovering
target, and its *novelty* against the long memory. The paper's presets use change alone. Amplitude is the height of a
spot of `psf_sigma` that would give the peak, so a narrower target reads low.

Of equal neighbours, the first in reading order is the peak. A flat top gives one detection, and a flat frame none.
NaN is never a peak, is zero in the filter, and is left out of the noise.
"""
