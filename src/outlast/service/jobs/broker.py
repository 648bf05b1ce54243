"""Celery on Redis. A message only says "look in the database", so losing or repeating one is harmless."""

import logging
import threading
from typing import Any

from outlast.service.settings import Settings

log = logging.getLogger(__name__)

TASK = "outlast.work"


def celery_app(settings: Settings) -> Any:
    from celery import Celery

    assert settings.broker_url is not None
    app = Celery("outlast", broker=settings.broker_url.get_secret_value(), set_as_current=False)
    app.conf.update(
        task_default_queue=settings.broker_queue,
        task_ignore_result=True,
        # These bound the wait for a broker that has gone silent. The sweeper publishes again.
        task_publish_retry=False,
        broker_connection_timeout=2,
        broker_transport_options={
            "socket_timeout": 5,
            "socket_connect_timeout": 2,
            "max_retries": 0,
            # An acknowledgement that Redis misses stays counted against the worker, which then never
            # takes another message. None is needed, since a message may be lost.
            "ack_emulation": False,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
    )
    return app


class Broker:
    """Publishes from a thread of its own, so that a broker that is down delays no request."""

    def __init__(self, settings: Settings) -> None:
        self.app = celery_app(settings)
        self._queue = settings.broker_queue
        self._wanted = threading.Event()
        self._is_closed = False
        threading.Thread(target=self._publish, name="broker", daemon=True).start()

    def wake(self) -> None:
        self._wanted.set()

    def close(self) -> None:
        self._is_closed = True
        self._wanted.set()

    def is_up(self) -> bool:
        try:
            with self.app.connection_for_write() as connection:
                return bool(connection.default_channel.client.ping())
        except Exception:
            return False

    def _publish(self) -> None:
        connection, was_up = self.app.connection_for_write(), True
        while self._wanted.wait() and not self._is_closed:
            self._wanted.clear()
            try:
                # A worker that wakes and sees more work wakes the next, so one waiting message is enough.
                if not connection.default_channel.client.llen(self._queue):
                    self.app.send_task(TASK, connection=connection, ignore_result=True)
                was_up = True
            except Exception as error:
                log.log(
                    logging.WARNING if was_up else logging.DEBUG,
                    "broker is down",
                    extra={"cause": str(error)},
                )
                connection.collect()
                connection, was_up = self.app.connection_for_write(), False
        connection.collect()
