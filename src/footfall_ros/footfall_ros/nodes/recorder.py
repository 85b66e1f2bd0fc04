"""The trial recorder: keeps what a trial measured, and gives that the same final pass as `footfall analyze`."""

from functools import partial

from diagnostic_msgs.msg import DiagnosticStatus
from footfall_msgs.srv import StartTrial, StopTrial
from std_srvs.srv import Trigger

from footfall.errors import FootfallError, RigError
from footfall.io.stamps import JUMP_S
from footfall.io.topics import FOOT_SHAPES, INSOLE, LASER_SCAN
from footfall.pipeline.journal import Journal
from footfall.rigs.registry import DEFAULT, RIGS
from footfall_ros import wire
from footfall_ros.base import RigNode, answering, latched
from footfall_ros.sensors.scans import Scans
from footfall_ros.sensors.topics import message_class
from footfall_ros.spinning import spin
from footfall_ros.trials import FLUSH_EVERY_S, Trials

_QUEUE = 1000  # messages of each topic, for while a final pass runs


class RecorderNode(RigNode):
    urgent = True  # what it is behind by, a kill would lose
    may_wait = True

    def __init__(self) -> None:
        super().__init__("recorder")
        name = self.read_only("rig", self.config.rig or DEFAULT.name, "The kind of rig")
        if name not in RIGS:
            raise RigError(f"The parameter rig is '{name}' but must be one of {', '.join(RIGS)}.")
        self._rig, self._trials, self._scans, self._stamp_s = RIGS[name], Trials(self, name), None, 0.0
        if self._rig.sensors == "scanners":
            self._scans = Scans(
                self,
                lambda scan, data: self._keep(scan.topic, LASER_SCAN, data),
                self._end,
                _QUEUE,
                as_sent=True,
                on_walker=self._rig.on_walker,
            )
        for topic, kind in (*self._rig.recorded, ("insole", INSOLE)):
            qos = latched(_QUEUE) if kind == FOOT_SHAPES else _QUEUE
            keep = partial(self._keep, f"/{topic}", kind)
            self.let_wait(self.create_subscription(message_class(kind), topic, keep, qos, raw=True))
        self.create_service(StartTrial, "start_trial", self._start)
        self.create_service(StopTrial, "stop_trial", self._stop)
        for moment in "start", "end":
            self.create_service(Trigger, f"{moment}_test", partial(self._mark, moment))
        self._first: tuple[str, float] | None = None  # the topic and the stamp of the trial's first frame
        self._elapsed_s = 0.0
        if self.read_only("record", False, "Start a trial at once"):
            self._trials.begin(Journal.named(self._trials.out))
        self.every(FLUSH_EVERY_S, self._flush)

    def _start(self, request: StartTrial.Request, response: StartTrial.Response) -> StartTrial.Response:
        trials = self._trials
        with answering(response):
            if trials.journal:
                raise FootfallError(f"A trial is already being recorded in {trials.journal.folder}. Stop it first.")
            journal, trials.failure, self._first = Journal.named(trials.out, request.name), "", None
            trials.begin(journal)
            if trials.failure:
                raise FootfallError(trials.failure)
            response.message = f"Recording {trials.labels}".strip()
            response.folder = str(journal.folder)
        return response

    def _mark(self, moment: str, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """By the latest frame's stamp, since the sensors' clock need not be this node's."""
        with answering(response):
            if not (self._trials.journal and self._first):
                raise FootfallError("No trial has any frames yet. Call start_trial first.")
            self._trials.mark(moment, round(self._elapsed_s, 3))
            response.message = f"The test's {moment} is {self._elapsed_s:.2f} s into the trial."
        return response

    def _stop(self, _: StopTrial.Request, response: StopTrial.Response) -> StopTrial.Response:
        response.folder = str(self._trials.journal.folder) if self._trials.journal else ""
        with answering(response):
            response.message = self._finish()
        self.get_logger().info(response.message)
        return response

    def _finish(self) -> str:
        from footfall.pipeline.trials import finish

        warnings = self._flush()
        if not (journal := self._trials.take()):
            raise FootfallError(self._trials.failure or "No trial is being recorded.")
        try:
            return "\n".join(finish(journal.folder, warnings, announce=self._trials.report_trust))
        finally:
            journal.release()

    def _end(self) -> None:
        if self._trials.journal and self._trials.journal.frames:
            self.get_logger().warning("Time jumped back, which ends the trial.")
            self._stop(StopTrial.Request(), StopTrial.Response())

    def _keep(self, topic: str, kind: str, data: bytes) -> None:
        stamp_s = wire.stamp_s(data)
        if kind == FOOT_SHAPES:
            if stamp_s < self._stamp_s - JUMP_S:
                self._end()
            self._stamp_s = stamp_s
        if journal := self._trials.journal:
            if kind in (LASER_SCAN, FOOT_SHAPES):
                self._first = self._first or (topic, stamp_s or self.now_s())
                if topic == self._first[0]:
                    self._elapsed_s = (stamp_s or self.now_s()) - self._first[1]
            with self._trials.writing():
                journal.add(topic, kind, self.now_s() or stamp_s, data)

    def _flush(self) -> list[str]:
        """Returns the warnings for the trial's result."""
        if not (journal := self._trials.journal):
            return []
        config, links, warnings = self._scans.description() if self._scans else (self.config, [], [])
        with self._trials.writing():
            journal.flush(self._trials.with_test(self._rig.configured(config)), links)
        return warnings

    def health(self) -> list[DiagnosticStatus]:
        trials = self._trials
        if trials.failure:
            trial = self.status("trial", DiagnosticStatus.ERROR, trials.failure)
        elif journal := trials.journal:
            trial = self.status("trial", DiagnosticStatus.OK, "Recording", folder=journal.folder, frames=journal.frames)
        else:
            trial = self.status("trial", DiagnosticStatus.OK, "Idle")
        return [trial, *trials.trust]

    def close(self) -> None:
        self._trials.worker.shutdown()
        if self._trials.journal or self._trials.failure:
            print(self._finish(), flush=True)


def main() -> None:
    spin(RecorderNode)
