"""Two simulated cameras see one aircraft, and Stone Soup's own filter works out where it is.

pip install ".[stonesoup]"
pinprick serve
python examples/triangulate.py
"""

import argparse
import time
from contextlib import ExitStack

import numpy as np
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from pinprick.study.simulation.sky import Sky
from pinprick_client import DetectionSubscriber, FramePublisher
from pinprick_client.stonesoup import PinprickBearingReader
from pinprick_proto import Pointing

FPS = 25
CAMERAS = {
    "west": ((-500, 0, 0), Pointing(azimuth=14, elevation=11, field_of_view=8)),
    "east": ((500, 0, 0), Pointing(azimuth=346, elevation=11, field_of_view=8)),
}
"""Each has its metres east, north and up, and its pointing."""


def aircraft(frame):
    return np.array([-80, 1950, 390]) + np.array([25, 15, 3]) * frame / FPS


def film(name, ingest, frames, start_ns, aim_error):
    """The two cameras' readings are out by `aim_error` degrees, in opposite ways."""
    (position, pointing), sky = CAMERAS[name], Sky(0.05, seed=len(name) + ord(name[0]))
    reading = pointing.model_copy(update={"azimuth": pointing.azimuth + np.sign(position[0]) * aim_error})
    with FramePublisher(name, ingest) as camera:
        for frame in range(frames):
            picture = sky.frame(pointing, [aircraft(frame) - position])
            camera.send(picture, time_ns=start_ns + frame * 10**9 // FPS, pointing=reading)
            time.sleep(0.01)


def covariance_from_aim(place, aim_error):
    """An error of aim is the same in every frame. No filter averages it away, so it is added once, at the end."""
    information = np.zeros((3, 3))
    for position, _ in CAMERAS.values():
        sight = place - position
        information += (np.eye(3) - np.outer(sight, sight) / (sight @ sight)) / (sight @ sight)
    return np.radians(aim_error) ** 2 * np.linalg.inv(information)


def triangulate(ingest, detections, frames=150, aim_error=0.0):
    """Returns the last estimate of the aircraft's place, its covariance, and where it really was."""
    measurements, start_ns = [], time.time_ns()
    with ExitStack() as stack:
        for name, (position, _) in CAMERAS.items():
            subscriber = stack.enter_context(DetectionSubscriber(name, detections, timeout=2))
            film(name, ingest, frames, start_ns, aim_error)
            for _, seen in PinprickBearingReader(subscriber, position=position):
                measurements += [one for one in seen if (one.metadata["confidence"] or 0) > 0.9]
    measurements.sort(key=lambda one: one.timestamp)
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(5.0)] * 3))
    updater = ExtendedKalmanUpdater(None)  # Each measurement brings its camera's model.
    state = GaussianState([0, 0, 2200, 0, 300, 0], np.diag([500.0, 50] * 3) ** 2, measurements[0].timestamp)
    for measurement in measurements:
        state = updater.update(SingleHypothesis(predictor.predict(state, timestamp=measurement.timestamp), measurement))
    place = np.array(state.state_vector[[0, 2, 4], 0], float)
    return (
        place,
        state.covar[::2, ::2] + covariance_from_aim(place, aim_error),
        aircraft(measurements[-1].metadata["seq"]),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ingest", default="tcp://127.0.0.1:5550")
    parser.add_argument("--detections", default="tcp://127.0.0.1:5551")
    parser.add_argument("--aim-error", type=float, default=0.2, help="In degrees, as in pointing_error.")
    options = parser.parse_args()
    estimate, covariance, truth = triangulate(options.ingest, options.detections, aim_error=options.aim_error)
    print(f"Metres east, north and up: {estimate.round(1)}, give or take {np.trace(covariance) ** 0.5:.0f}.")
    print(f"That is {np.linalg.norm(estimate - truth):.1f} m off.")
