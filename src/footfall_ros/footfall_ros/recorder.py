"""The trial recorder: keeps the scans of a trial, and gives them the same final pass as `footfall analyze`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from footfall_msgs.srv import StartTrial, StopTrial
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan

from footfall.errors import FootfallError, OutputError
from footfall.io.scan import Scan
from footfall.trial import Trial
from footfall_ros.base import RigNode, spin
from footfall_ros.scans import Scans


class RecorderNode(RigNode):
    def __init__(self) -> None:
        super().__init__("recorder")
        self._out = Path(self.read_only("out", "trials", "The folder in which each trial gets a folder")).expanduser()
        self._trial = Trial(self._out) if self.read_only("record", False, "Start a trial at once") else None
        self._failure: FootfallError | None = None
        self._scans = Scans(self, self._keep, self._end_at_jump, depth=1000)
        self.create_service(StartTrial, "start_trial", self._start)
        self.create_service(StopTrial, "stop_trial", self._stop)
        self.every(1.0, self._keep_poses)

    def _start(self, request: StartTrial.Request, response: StartTrial.Response) -> StartTrial.Response:
        try:
            if self._trial:
                raise FootfallError(f"A trial is already being recorded in {self._trial.folder}. Stop it first.")
            self._trial, self._failure = Trial(self._out, request.name), None
            response.success, response.message, response.folder = True, "Recording", str(self._trial.folder)
        except FootfallError as error:
            response.message = str(error)
        return response

    def _stop(self, _: StopTrial.Request, response: StopTrial.Response) -> StopTrial.Response:
        response.folder = str(self._trial.folder) if self._trial else ""
        try:
            response.message, response.success = self._finish(), True
        except FootfallError as error:
            response.message = str(error)
        self.get_logger().info(response.message)
        return response

    def _finish(self) -> str:
        self._keep_poses()
        trial, self._trial = self._trial, None
        if not trial:
            raise self._failure or FootfallError("No trial is being recorded.")
        return trial.finish()

    def _end_at_jump(self) -> None:
        if self._trial:
            self.get_logger().warning("Time jumped back, which ends the trial.")
            self._stop(StopTrial.Request(), StopTrial.Response())

    def _keep(self, scan: Scan, message: LaserScan) -> None:
        with self._writing():
            if self._trial:
                self._trial.add_scan(scan.topic, self.now_s() or scan.stamp_s, serialize_message(message))

    def _keep_poses(self) -> None:
        with self._writing():
            if self._trial:
                self._trial.describe(self.rig, self._scans.scanners, self._scans.frames, self._scans.installation())

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._trial = None
            self._failure = OutputError(f"The trial has ended, since {self._out} cannot be written: {error.strerror}.")

    def health(self) -> list[DiagnosticStatus]:
        if self._failure:
            return [self.status("trial", DiagnosticStatus.ERROR, str(self._failure))]
        if not self._trial:
            return [self.status("trial", DiagnosticStatus.OK, "Idle")]
        return [
            self.status("trial", DiagnosticStatus.OK, "Recording", folder=self._trial.folder, scans=self._trial.scans)
        ]

    def close(self) -> None:
        if self._trial or self._failure:
            print(self._finish(), flush=True)


def main() -> None:
    spin(RecorderNode)
