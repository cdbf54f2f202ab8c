"""All destinations, each with its queue."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from pinprick.config.service import ServiceSettings
from pinprick.live.alerts.destination import Destination, Painter, UndeliveredError
from pinprick.live.alerts.mqtt import Broker
from pinprick.live.alerts.notify import Notifier
from pinprick.live.alerts.queue import Queue
from pinprick.live.alerts.webhook import Webhook
from pinprick.live.alerts.wording import worded
from pinprick.live.history.clock import SteadyClock
from pinprick.live.history.database import Owed
from pinprick_proto.sightings import Alert, Delivery

_log = logging.getLogger(__name__)


class Outbox:
    def __init__(self, settings: ServiceSettings, clock: SteadyClock, paint: Painter) -> None:
        destinations: list[Destination] = [
            Webhook(number, address.get_secret_value()) for number, address in enumerate(settings.webhooks, 1)
        ]
        broker = Broker(settings.mqtt.get_secret_value(), settings.home_assistant, paint) if settings.mqtt else None
        destinations += [broker] if broker else []
        for number, address in enumerate(settings.notify, 1):
            destinations.append(Notifier(number, address.get_secret_value(), paint))
        self.home = broker.home if broker else None
        self._public_url = settings.public_url
        self._clock = clock
        self._settled: deque[int] = deque()
        self._queues = {one.key: Queue(one, self._settled.append, clock.safe) for one in destinations}
        self.queues = list(self._queues.values())

    def resume(self, owed: list[Owed]) -> None:
        """What the last run still owed."""
        orphans = [one.number for one in owed if one.destination not in self._queues]
        if orphans:
            _log.warning("alerts were given up, since their address is no longer set", extra={"count": len(orphans)})
        self._settled += orphans
        self.send([one for one in owed if one.destination in self._queues])

    def address(self, alerts: list[Alert], new_number: Callable[[], int]) -> list[Owed]:
        """What each destination is owed of some alerts. Store that before it is sent."""
        owed = []
        for alert in alerts:
            if self.home:
                self.home.hear(alert)
            body = alert.model_dump_json()
            for key, queue in self._queues.items():
                if queue.destination.wants(alert):
                    owed.append(Owed(new_number(), key, self._clock.latest(), body))
        return owed

    def send(self, owed: list[Owed]) -> None:
        for one in owed:
            self._queues[one.destination].offer(one)

    def take_settled(self) -> list[int]:
        return [self._settled.popleft() for _ in range(len(self._settled))]

    def test(self) -> list[Delivery]:
        """One try at each destination, past the queues."""
        alert = worded(Alert(event="test", stream="test", time_ns=time.time_ns()), "UTC", self._public_url)
        with ThreadPoolExecutor(max(len(self.queues), 1)) as pool:
            return list(pool.map(partial(_try, alert), (queue.destination for queue in self.queues)))


def _try(alert: Alert, destination: Destination) -> Delivery:
    try:
        return Delivery(destination=destination.name, delivered=True, answer=destination.deliver(alert))
    except UndeliveredError as error:
        return Delivery(destination=destination.name, delivered=False, answer=str(error))
