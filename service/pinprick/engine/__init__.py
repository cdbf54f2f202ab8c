"""Arrays in, results out. It knows nothing of sockets, HTTP or files.

`stages.Stages` takes each frame through these, in this order. No stage imports a later one.

    sensor          defect correction, non-uniformity correction, destriping, and the validity mask
    motion          image registration and ego-motion
    whitening       background prediction and subtraction
    detection       matched filter, CFAR and track-before-detect, which give measurements
    tracking        Kalman filters and data association, which give tracks
    classification  each track's confidence and kind, and weather
    bearings        azimuth and elevation

`processor` holds what lasts for a whole stream, and `pipeline` is its public face.

Two words have a meaning of their own here. A *picture* is a frame that is not a copy of the one before, and `clock`
alone turns frames into seconds. A *plane* is a float32 image that is padded to whole *cells* of 16 by 16 pixels.
"""
