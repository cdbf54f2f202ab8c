"""Steer a simulated mount from Pinprick's messages alone, and keep a turning target near the centre.

pinprick serve
python examples/steer.py
"""

import argparse
from collections import deque

import numpy as np

from pinprick.study.simulation.sky import Sky, direction
from pinprick_client import DetectionSubscriber, FramePublisher
from pinprick_proto import Pointing

FPS = 30
FIELD_OF_VIEW = 8.0
MOST_RATE = 0.2  # Degrees a frame.
LAG = 4  # Frames from a command to the mount's response.
GAIN = 0.08  # The share of the remaining error that is asked for in each frame.


class Mount:
    """It takes rates of azimuth and elevation, in degrees a frame."""

    def __init__(self, angles):
        self.angles = np.array(angles, float)
        self._commands = deque([np.zeros(2)] * LAG)

    def step(self, rates):
        self._commands.append(np.clip(rates, -MOST_RATE, MOST_RATE))
        self.angles += self._commands.popleft()
        return Pointing(azimuth=self.angles[0] % 360, elevation=self.angles[1], field_of_view=FIELD_OF_VIEW)


class Follower:
    """It picks the first confident object, and stays with it."""

    def __init__(self):
        self.rates = np.zeros(2)
        self.followed = []  # The numbers of the confident sightings so far.

    def hear(self, message):
        for found in message.detections:
            if (found.confidence or 0) >= 0.9 and found.sighting not in self.followed:
                self.followed.append(found.sighting)
            if self.followed and found.sighting == self.followed[-1] and found.angular_velocity:
                error = np.array(
                    [found.azimuth - message.pointing.azimuth, found.elevation - message.pointing.elevation]
                )
                self.rates = found.angular_velocity + GAIN * ((error + 180) % 360 - 180)


def flight(frame):
    """A figure of eight across north."""
    turn = 2 * np.pi * frame / (30 * FPS)
    return direction(15 * np.sin(turn), 25 + 5 * np.sin(2 * turn))


def steer(camera, tracker, frames, contrast=60):
    """Returns the confident sightings, and the target's offset from the centre in each frame, in pixels."""
    sky, mount, follower, offsets = Sky(FIELD_OF_VIEW / 160, contrast), Mount((1.5, 26)), Follower(), []
    for frame in range(frames):
        pointing = mount.step(follower.rates)
        camera.send(sky.frame(pointing, [flight(frame)]), pointing=pointing)
        follower.hear(tracker.receive())
        offsets.append(np.subtract(sky.place(pointing, flight(frame)), (79.5, 59.5)))
    return follower.followed, np.array(offsets)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ingest", default="tcp://127.0.0.1:5550")
    parser.add_argument("--detections", default="tcp://127.0.0.1:5551")
    parser.add_argument("--seconds", type=int, default=60, help="Of the simulation, which runs as fast as it can.")
    options = parser.parse_args()
    with (
        DetectionSubscriber("mount", options.detections, timeout=120) as tracker,
        FramePublisher("mount", options.ingest) as camera,
    ):
        sightings, offsets = steer(camera, tracker, options.seconds * FPS)
    distances = np.hypot(*offsets.T)
    print(f"Sightings: {len(sightings)}. Frames out of view: {(abs(offsets) > (80, 60)).any(1).sum()}.")
    print(f"From the centre: {np.median(distances):.1f} px typically, and {distances.max():.1f} px at most.")
