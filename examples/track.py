"""Track a live stream's targets with Stone Soup, and plot the tracks.

pip install ".[stonesoup]"
pinprick demo --keep-running
python examples/track.py
"""

import argparse
from itertools import islice

import numpy as np
from matplotlib.figure import Figure
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from pinprick_client import DetectionSubscriber
from pinprick_client.stonesoup import PinprickReader


def track(subscriber, frames):
    """Every track that was confirmed in the next `frames` frames. The state is x, vx, y, vy, in px and px/s."""
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(1000.0), ConstantVelocity(1000.0)])
    measurement = LinearGaussian(4, (0, 2), np.eye(2))  # Each detection brings its own in place of this.
    updater, deleter = KalmanUpdater(measurement), UpdateTimeStepsDeleter(10)
    hypothesiser = DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), missed_distance=15)
    associator = GNNWith2DAssignment(hypothesiser)
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros((4, 1)), np.diag([0, 50.0**2, 0, 50.0**2])),
        measurement_model=measurement,
        deleter=UpdateTimeStepsDeleter(3),
        data_associator=associator,
        updater=updater,
        min_points=3,
    )
    tracker = MultiTargetTracker(initiator, deleter, PinprickReader(subscriber), associator, updater)
    return {found for _, tracks in islice(tracker, frames) for found in tracks}


def plot(tracks, path):
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for found in tracks:
        axes.plot(*np.array([state.state_vector[[0, 2], 0] for state in found]).T, ".-")
    axes.set(xlabel="x, px", ylabel="y, px", aspect="equal", title=f"Tracks: {len(tracks)}")
    axes.invert_yaxis()
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--stream", default="demo")
    parser.add_argument("--endpoint", default="tcp://127.0.0.1:5551")
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--out", default="tracks.png")
    options = parser.parse_args()
    with DetectionSubscriber(options.stream, options.endpoint, timeout=10) as subscriber:
        tracks = track(subscriber, options.frames)
    plot(tracks, options.out)
    print(f"Tracks: {len(tracks)}, drawn in {options.out}")
