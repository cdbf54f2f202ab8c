"""Detection: from a residual to measurements.

Takes a picture's residual and the picture itself, in counts. Gives a table of `measurements.Measurement`, each with
its position in pixels, covariance, amplitude and SNR. `detector` is the way in. The methods are a matched filter at
two scales, cell-averaging CFAR (`cfar`), track-before-detect, and region growing for extended targets (`blobs`).

Peaks are sought in three maps of the matched filter's response: to the residual (*change*), to the picture itself
(*contrast*), which keeps a hovering target, and that less the slow background (the *long-term residual*). The paper's
presets use change alone. Amplitude is the height of a spot of `psf_sigma` that would give the peak, so a narrower
target reads low.

Of equal neighbours, the first in reading order is the peak. A flat top gives one detection, and a flat frame none.
NaN is never a peak, is zero in the filter, and is left out of the noise.
"""
