import asyncio
import gc
import threading

import pytest
from bokeh.document import Document

from starmix.errors import InputError
from starmix_explorer.state.jobs import Job, Loop


class TickingDocument(Document):
    """Runs its callbacks on the asyncio loop, as a server's session does."""

    def add_next_tick_callback(self, callback):
        asyncio.get_running_loop().call_soon(callback)


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.002)


async def settled():
    """Every job's thread has ended, and the loop has run all that they handed to it."""
    await until(lambda: not any(t.name == "starmix: Working" for t in threading.enumerate()))
    for _ in range(3):  # to the loop, to the document, and the callback itself
        await asyncio.sleep(0)


def served(test):
    async def main():
        errors = []
        loop = Loop(TickingDocument(), errors.append)
        loop.open()
        await test(Job("Working", loop), loop)
        assert not errors

    asyncio.run(main())


def test_every_report_arrives_in_order_on_the_loop_before_the_result():
    async def test(job, loop):
        seen, threads = [], set()

        def work(task):
            for number in range(2000):
                task.report(number)
            return threading.current_thread()

        def step(values):
            seen.extend(values)
            threads.add(threading.current_thread())

        job.start(work, seen.append, step)
        assert job.running
        await until(lambda: not job.running)
        assert seen[:-1] == list(range(2000))
        assert seen[-1] is not threading.current_thread()
        assert threads == {threading.current_thread()}

    served(test)


def test_results_wait_until_the_browser_has_the_page():
    async def main():
        loop, results = Loop(TickingDocument(), pytest.fail), []
        Job("Working", loop).start(lambda task: "early", results.append)
        await settled()
        assert results == []
        loop.open()
        await settled()
        assert results == ["early"]

    asyncio.run(main())


def wait_for_stop(ended, result):
    def work(task):
        task.report(result)
        while not task.stopped:
            ended.wait(0.001)
        ended.set()
        return result

    return work


def test_a_result_has_arrived_once_the_job_has_settled():
    """Else the tests that settle and then find nothing would prove nothing."""

    async def test(job, loop):
        heard = []
        job.start(lambda task: "result", heard.append)
        await settled()
        assert heard == ["result"]

    served(test)


def test_a_stopped_job_hands_over_what_it_has():
    async def test(job, loop):
        results = []
        job.start(wait_for_stop(threading.Event(), "partial"), results.append)
        job.stop()
        await until(lambda: not job.running)
        assert results == ["partial"]

    served(test)


def test_a_second_start_ends_the_first_and_silences_it():
    async def test(job, loop):
        heard, ended = [], threading.Event()
        job.start(wait_for_stop(ended, "first"), heard.append, heard.extend)
        job.start(lambda task: ended.wait() and "second", heard.append)
        await settled()
        assert heard == ["second"]

    served(test)


def test_nothing_is_delivered_or_started_once_the_page_has_closed():
    async def test(job, loop):
        heard, ended = [], threading.Event()
        job.start(wait_for_stop(ended, "late"), heard.append)
        loop.close()
        job.stop()
        job.start(heard.append)
        await settled()
        assert (ended.is_set(), heard) == (True, [])

    served(test)


@pytest.mark.parametrize(
    ("error", "shown", "logged"),
    [
        (InputError("a.fits: is empty. Check it."), "a.fits: is empty. Check it.", False),
        (KeyError("secret"), "unexpected KeyError", True),
        (MemoryError(), "not enough memory", True),
    ],
)
def test_a_failure_becomes_words(error, shown, logged, caplog):
    def work(task):
        raise error

    results = []
    job = Job("Working", Loop(None, pytest.fail))
    job.start(work, results.append)
    assert shown in job.error
    assert "secret" not in job.error
    assert (results, job.running, bool(caplog.records)) == ([], False, logged)
    job.start(lambda task: 1, results.append)
    assert (results, job.error) == ([1], "")


def test_work_waits_while_a_users_action_is_answered(monkeypatch):
    events, waiting = [], threading.Event()

    class Watched(threading.Event):
        def wait(self, timeout=None):
            waiting.set()
            return super().wait(60)

    monkeypatch.setattr("starmix_explorer.state.jobs._nobody_waits", Watched())

    async def test(job, loop):
        def action():
            job.start(lambda task: events.append("worked"))
            assert waiting.wait(60)
            events.append("answered")

        loop.answer(action)
        await until(lambda: not job.running)
        assert events == ["answered", "worked"]
        assert gc.isenabled()

    served(test)


def test_a_report_that_comes_while_the_last_is_drawn_still_arrives_before_the_end():
    async def test(job, loop):
        seen, drawing, reported, ended = [], *(threading.Event() for _ in range(3))

        def work(task):
            task.report("first")
            drawing.wait(60)
            task.report("second")
            reported.set()
            ended.wait(60)

        def step(values):
            seen.extend(values)
            drawing.set()
            reported.wait(60)

        job.start(work, step=step)
        await until(lambda: len(seen) == 2)
        assert (seen, job.running) == (["first", "second"], True)
        ended.set()
        await settled()

    served(test)
