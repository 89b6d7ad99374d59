import asyncio
import random
import threading
import time
from types import SimpleNamespace

import pytest
from fastapi import Response

from troprat.api.admission import in_thread
from troprat.errors import Overloaded
from troprat.services import budget
from troprat.services.budget import SMALL, Budget, claim

MIB = 2**20


def test_claims_that_grow_never_pass_the_budget_together_and_all_are_served():
    context, draw = SimpleNamespace(budget=Budget(100 * MIB)), random.Random(0)
    held, totals, lock = {}, [], threading.Lock()

    def work(number, steps):
        for size in steps:
            with lock:
                held.pop(number, None)
                claim(size * MIB)
                held[number] = size
                totals.append((sum(held.values()), len(held)))
            time.sleep(0.002)
        with lock:
            del held[number]
        return number

    async def together():
        each = [sorted(draw.choices([5, 10, 30, 60, 150], k=2)) for _ in range(50)]
        calls = (in_thread(context, lambda pair=pair: work(*pair)) for pair in enumerate(each))
        return await asyncio.gather(*calls)

    assert asyncio.run(together()) == list(range(50))
    assert all(total <= 100 or count == 1 for total, count in totals)
    assert max(count for _, count in totals) > 1


def test_a_reply_keeps_its_share_until_it_is_sent_and_small_work_needs_none(monkeypatch):
    monkeypatch.setattr(budget, "LONGEST_WAIT", 0.05)
    context, sent = SimpleNamespace(budget=Budget(10 * MIB)), []

    def large():
        claim(8 * MIB)
        return Response(bytes(3 * MIB))

    async def send(message):
        sent.append(message.get("body", b""))

    async def story():
        reply = await in_thread(context, large)
        await in_thread(context, lambda: claim(SMALL))
        with pytest.raises(Overloaded):
            await in_thread(context, large)
        await reply({"type": "http"}, None, send)
        await in_thread(context, large)

    asyncio.run(story())
    assert list(map(len, sent)) == [0, MIB, MIB, MIB]
