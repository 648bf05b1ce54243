"""Jobs and uploads run while processes are killed and paused and servers crash. Nothing may be lost.

    python -m tests.faults.storm local|celery [--jobs 200] [--rounds 2] [--seed 1]

Each round has every fault once. A fault that cannot be shown to have hit work under way is repeated, with
more jobs. The seed fixes the data, the requests, the order of the faults and their delays; the scheduler
decides which instruction each one interrupts.
"""

import argparse
import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from sqlalchemy import func, select

from outlast.service.store.tables import steps
from tests.faults.faults import LEASE_SECONDS, WORKERS, Faults
from tests.faults.labs import PATIENCE_SECONDS, Lab
from tests.faults.servers import PostgreSQL, Redis, own
from tests.live import MODES, live_service, wait_until

LABS = 4
_MOST_TRIES = 6


def storm(folder, mode, jobs, rounds, seed):
    """Raises if anything is lost, doubled or changed. Returns counts of what happened."""
    chance, happened = random.Random(seed), Counter()
    with ExitStack() as stack:
        servers = [stack.enter_context(own(kind)) for kind in (PostgreSQL, Redis) if mode == "celery"]
        urls = {name: each.url for name, each in zip(("database_url", "broker_url"), servers, strict=False)}
        live = stack.enter_context(live_service(folder, mode, WORKERS, lease_seconds=LEASE_SECONDS, **urls))
        labs = [Lab(live.client, f"Lab {seed}.{number}") for number in range(LABS)]
        # A thread for each lab keeps its requests in order.
        threads = [stack.enter_context(ThreadPoolExecutor(1)) for _ in labs]
        for lab in labs:
            stack.callback(lab.gives_up.set)
            lab.begin()
        faults = Faults(live, *servers).all
        schedule = [fault for _ in range(rounds) for fault in chance.sample(faults, len(faults))]
        for position, fault in enumerate(schedule):
            share = range(jobs * position // len(schedule), jobs * (position + 1) // len(schedule))
            senders = [(threads[number % LABS], labs[number % LABS]) for number in share]
            for attempt in range(_MOST_TRIES):
                if _strike(live, fault, senders, random.Random(f"{seed} {position} {attempt}")):
                    break
                happened["faults that missed, and were repeated"] += 1
            else:
                raise AssertionError(f"{fault.__name__} never hit work under way")
            happened[fault.__name__.replace("_", " ")] += 1
        for lab in labs:
            lab.check()
        events = Counter(event["message"] for event in live.events())
        assert not events["unexpected error"], live.log()
        assert not events["sweep failed"], live.log()
    return {
        **happened,
        "requests cut off in flight": sum(lab.cut_off for lab in labs),
        "requests sent again": sum(lab.retries for lab in labs),
        "steps that lost their worker": events["step lost its worker"],
        "steps dropped by a worker that came back": events["step dropped"],
        "uploads found whole": sum(len(lab.uploads) for lab in labs),
        "records equal to an undisturbed run's": sum(len(lab.jobs) for lab in labs),
    }


def _strike(live, fault, senders, chance):
    """One fault, in a long job and among short ones. Returns whether it hit work under way."""

    def send(senders, is_long=False):
        return [thread.submit(lab.upload_and_analyse, is_long) for thread, lab in senders]

    send(senders[:1], is_long=True)[0].result()
    wait_until(lambda: _is_simulating_or_idle(live), PATIENCE_SECONDS)
    # Some requests are in flight when it strikes, and the others arrive while it lasts.
    sent = send(senders[1::2])
    time.sleep(chance.uniform(0, 0.1))
    with fault() as has_hit:
        sent += send(senders[2::2])
    for each in sent:
        each.result()
    # A step that loses its worker three times rightly fails its job, so none meets a second fault.
    wait_until(lambda: not live.query(select(steps)), PATIENCE_SECONDS, 0.1)
    return has_hit()


def _is_simulating_or_idle(live):
    ((left, done),) = live.query(select(func.count(), func.sum(steps.c.done)))
    return not left or done


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("mode", choices=MODES)
    for name, default in (("jobs", 200), ("rounds", 2), ("seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    with tempfile.TemporaryDirectory() as folder:
        for what, count in storm(folder, **vars(parser.parse_args())).items():
            print(f"{count:5} {what}")


if __name__ == "__main__":
    main()
