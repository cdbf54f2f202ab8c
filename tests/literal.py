"""The paper's filter, written straight from its equations in float64. Shares no code with the product."""

import numpy as np

# M_xy, M_z, M'_xy, M'_z, B_xy, L'_xy, L'_z
TABLE_1 = {
    "3d-sat": (16, 8, 4, 2, 3, 8, 4),
    "3d-lat": (32, 16, 8, 2, 6, 8, 4),
    "2d-lat": (32, 1, 8, 1, 6, 8, 4),
    "2d-lat-fvg": (32, 1, 8, 1, 6, 16, 8),
    "3d-div": (16, 8, 4, 2, 3, 4, 4),
    "2d-div": (16, 1, 4, 1, 3, 4, 4),
    "2d-div-fvg": (16, 1, 4, 1, 3, 8, 8),
    "3d-ir": (8, 4, 4, 2, 2, 4, 2),
}


def dirichlet(order, a):
    """Eq. 13 for an odd order, as the sum of Eq. 11."""
    k = np.arange(order) - order // 2
    return np.cos(2 * np.pi * np.asarray(a)[..., None] * k).mean(-1)


def block_velocity(block, before, band, steps, divisions):
    """Eq. 23 and 24 at l_z = 1, or the cross-correlation with the frame `before`."""
    k, lags = np.arange(-band, band + 1), np.arange(-steps, steps + 1) / divisions
    spectrum = np.fft.fftn(block)
    if before is None:
        power = np.abs(spectrum) ** 2
        at_lag = np.tensordot(np.exp(2j * np.pi * np.arange(len(block)) / len(block)), power, 1)
    else:
        at_lag = spectrum[0] * np.fft.fft2(before).conj()
    waves = np.exp(-2j * np.pi * np.outer(lags, k) / block.shape[1])
    correlation = (waves.conj() @ at_lag[np.ix_(k, k)] @ waves.conj().T).real
    y, x = np.unravel_index(correlation.argmax(), correlation.shape)
    return lags[x], lags[y]


def whiten(video, parameters, delay=None):
    """The residual (Eq. 14) and the velocity at each pixel; NaN outside the synthesis blocks."""
    size, frames, out_size, out_frames, band, steps, divisions = parameters
    video = video.astype(np.float64)
    residual, velocity = np.full(video.shape, np.nan), np.full((*video.shape, 2), np.nan)
    width, m, mz = 2 * band + 1, np.arange(size), np.arange(frames)[:, None, None]
    inner = np.arange(out_size) + (size - out_size) // 2
    delay = (frames - out_frames) // 2 if delay is None else delay
    for nz in range(frames - 1, len(video), out_frames):
        for ny in range(size - 1, video.shape[1], out_size):
            for nx in range(size - 1, video.shape[2], out_size):
                # Delay indexing: block[m] is I(n - m).
                block = video[np.ix_(nz - mz.ravel(), ny - m, nx - m)]
                before = video[nz - 1][np.ix_(ny - m, nx - m)] if frames == 1 else None
                vx, vy = block_velocity(block, before, band, steps, divisions)
                if frames == 1:  # Space runs backwards here and time does not.
                    vx, vy = -vx, -vy
                for z in range(delay, delay + out_frames):
                    along_x = dirichlet(width, (m - inner[:, None] - vx * (mz - z)) / size)  # Eq. 12
                    along_y = dirichlet(width, (m - inner[:, None] - vy * (mz - z)) / size)
                    background = (along_y @ block @ along_x.transpose(0, 2, 1)).sum(0)  # Eq. 8
                    background *= width**2 / (size**2 * frames)
                    where = np.ix_(ny - inner, nx - inner)
                    residual[nz - z][where] = video[nz - z][where] - background
                    velocity[nz - z][where] = (vx, vy) if nz else np.nan
    return residual, velocity


def whiten_recursively(video, memory, parameters=(16, 4, 3, 8, 4)):
    """`3d-iir`, as a one-pole filter on each bin of each block's FFT. The parameters are Table 1's, for space."""
    size, out_size, band, steps, divisions = parameters
    residual, velocity = np.full(video.shape, np.nan), np.full((*video.shape, 2), np.nan)
    k, lags = np.fft.fftfreq(size, 1 / size), np.arange(-steps, steps + 1) / divisions
    in_band = np.outer(abs(k) <= band, abs(k) <= band)
    waves, margin = np.exp(2j * np.pi * np.outer(lags, k) / size), (size - out_size) // 2
    middle = slice(margin, margin + out_size)
    for top in range(0, video.shape[1] - size + 1, out_size):
        for left in range(0, video.shape[2] - size + 1, out_size):
            where = np.s_[:, top : top + size, left : left + size]
            spectra = np.fft.fft2(video[where].astype(np.float64)) * in_band
            background, cross = spectra[0], 0
            for t in range(1, len(video)):
                cross += (spectra[t] * spectra[t - 1].conj() - cross) / min(t, 4 * memory)
                correlation = (waves @ cross @ waves.T).real
                vy, vx = lags[list(np.unravel_index(correlation.argmax(), correlation.shape))]
                background = background * np.exp(-2j * np.pi * (k[:, None] * vy + k * vx) / size)
                background += (spectra[t] - background) / min(t + 1, memory)
                residual[where][t, middle, middle] = (video[where][t] - np.fft.ifft2(background).real)[middle, middle]
                velocity[where][t, middle, middle] = vx, vy
    return residual, velocity
