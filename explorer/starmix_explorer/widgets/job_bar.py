"""A job's progress, its Stop button and its error."""

from typing import Any

import param
from panel.custom import JSComponent

from starmix_explorer.state.jobs import Job
from starmix_explorer.widgets.advice import for_the_page


class JobBar(JSComponent):
    """Takes no room while the job is idle and has not failed."""

    status = param.Dict({})

    _esm = "job_bar.js"

    def __init__(self, job: Job, *, stoppable: bool = True, **params: Any) -> None:
        params.setdefault("margin", (4, 6))
        super().__init__(**params)
        self._job = job
        self._stoppable = stoppable
        job.param.watch(self._update, ["running", "progress", "message", "error"])
        self._update()

    def _update(self, *_: Any) -> None:
        job = self._job
        self.status = {
            "running": job.running,
            "progress": job.progress,
            "words": f"{job.title}: {job.message}" if job.message else f"{job.title}…",
            "error": for_the_page(job.error),
            "stoppable": self._stoppable,
        }

    def _handle_msg(self, data: Any) -> None:
        self._job.stop()
