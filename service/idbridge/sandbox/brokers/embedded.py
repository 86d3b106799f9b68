"""A small Kafka-compatible broker from the `demo` extra. It serves one group member, and no crashes."""

import shutil
import sysconfig

from idbridge.sandbox.brokers.process import BrokerProcess, BrokerUnavailable


class EmbeddedBroker(BrokerProcess):
    def _prepare(self) -> list[str]:
        program = shutil.which("noida-db", path=sysconfig.get_path("scripts")) or shutil.which("noida-db")
        if program is None:
            raise BrokerUnavailable("The embedded broker is missing: install idbridge with its `demo` extra.")
        data = str(self.directory / "data")
        return [program, "start", "--only", "kafka", "--kafka-port", str(self.port), "--data-dir", data]
