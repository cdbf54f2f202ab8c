"""Arrays in, results out. It knows nothing of sockets, HTTP or files.

`stages` takes a frame through `conditioning`, `motion` and `whitening`, and `reporter` takes it on through `detection`
and `tracking`. No stage imports a later one. `clock` alone turns frames into seconds.

A new filter is a `whitening.base.Filter`, named in `config.presets` and chosen in `stages`. It allocates in its
constructor, where `footprint` counts it. A new kernel needs a slow twin in the tests, and a part of `exercises` must
call it, or it compiles in mid-stream. A new cue goes in `tracking.cues`, followed by `make judge`.
"""
