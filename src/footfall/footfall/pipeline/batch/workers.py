"""Runs a batch's jobs in processes on this host, or on a Dask cluster. Each yields names, with what went wrong."""

import multiprocessing
import os
import shutil
import signal
import threading
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from footfall.errors import FootfallError, OutputError
from footfall.io.writing.disk import writing
from footfall.io.writing.manifest import MANIFEST, listed_files, own_files, write_manifest
from footfall.pipeline.batch.fingerprint import content_hash
from footfall.results.kinds import WALK
from footfall.results.labels import Labels
from footfall.rigs.config import RigConfig

_CONNECTING_S, _WORKERS_S = 10, 60  # how long a scheduler may take to answer, and to get a worker
_DIED = "The process that analysed it died, perhaps for lack of memory."


@dataclass(frozen=True)
class Job:
    """It writes only into its own scratch folder `work`, from which the batch takes the result."""

    recording: Path
    work: Path
    config: RigConfig
    labels: Labels | None = None

    @property
    def result(self) -> Path:
        return self.work / "result"

    @property
    def content_hash(self) -> str:
        """That of the recording, once the job is done."""
        return (self.work / "recording.sha256").read_text(encoding="ascii")

    def is_done(self) -> bool:
        """Whether an interrupted batch has left all of its result. Nothing here is synced, so each file is checked."""
        with suppress(OSError, OutputError):
            whole = own_files(self.result, WALK).keys() == {*listed_files(self.result, WALK), MANIFEST}
            return whole and self.content_hash.isalnum()
        return False

    def run(self) -> str:
        """What went wrong, or nothing."""
        from footfall.pipeline.analysis import analyze
        from footfall.pipeline.saving import write_trials

        try:
            result = analyze(self.recording, self.config, labels=self.labels)
            with writing(self.work.parent.parent):
                shutil.rmtree(self.work, ignore_errors=True)
                write_trials(result, self.result)
                write_manifest(self.result, WALK)
                (self.work / "recording.sha256").write_text(content_hash(self.recording), encoding="ascii")
        except FootfallError as error:
            return str(error)
        except Exception as error:  # one recording must not stop hundreds
            return f"A fault in Footfall itself: {error!r}. `footfall analyze` on this recording shows where."
        return ""


def on_this_host(jobs: dict[str, Job], count: int) -> Generator[tuple[str, str], None, None]:
    """Each worker has a pipe of its own, so the death of one costs only its job. With none, this process works."""
    if not count:
        yield from ((name, job.run()) for name, job in jobs.items())
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    context, waiting = multiprocessing.get_context("spawn"), list(reversed(jobs))
    busy: dict[Any, tuple[Any, str]] = {}
    idle: list[tuple[Any, Any]] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                if not idle:
                    ours, theirs = context.Pipe()
                    idle.append((ours, context.Process(target=_work, args=(theirs,), daemon=True)))
                    idle[-1][1].start()
                    theirs.close()
                pipe, process = idle.pop()
                busy[pipe] = process, waiting.pop()
                pipe.send(jobs[busy[pipe][1]])
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                process, name = busy.pop(pipe)
                try:
                    problem = pipe.recv()
                    idle.append((pipe, process))
                except (EOFError, OSError):
                    problem = _DIED
                    process.join()
                yield name, problem
    finally:
        for process in (*(process for _, process in idle), *(process for process, _ in busy.values())):
            process.terminate()
            process.join()


def _work(pipe: Connection) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers for Ctrl-C
    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        while True:
            pipe.send(pipe.recv().run())
    except (EOFError, OSError):
        return


def on_cluster(jobs: dict[str, Job], address: str) -> Generator[tuple[str, str], None, None]:
    """The workers need Footfall, and must see the recordings and the results under the same paths."""
    try:
        import distributed
    except ImportError:
        raise FootfallError(
            "--scheduler needs the extra 'dask'. In the Footfall folder: pip install '.[dask]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECTING_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise FootfallError(f"No Dask scheduler answers at {address} ({error}). Give it as tcp://HOST:PORT.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_S)
        except (TimeoutError, OSError):
            raise FootfallError(f"The scheduler at {address} has no workers. Start some with `dask worker`.") from None
        names = {client.submit(_run_alone, job, pure=False): name for name, job in jobs.items()}
        for future in distributed.as_completed(names, loop=client.loop):
            try:
                problem = future.result()
            except distributed.KilledWorker:
                problem = _DIED
            except Exception as error:  # the cluster was lost, or a worker lacks Footfall
                problem = f"The cluster failed on it: {error!r}."
            yield names[future], problem


_ALONE = threading.Lock()


def _run_alone(job: Job) -> str:
    with _ALONE:  # a worker may have several threads, which would only take turns
        return job.run()
