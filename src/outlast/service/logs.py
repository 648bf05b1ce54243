"""One line on stderr for each event, with the ids of the request and the job that it belongs to."""

import json
import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

from outlast.service.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
job_id: ContextVar[str | None] = ContextVar("job_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message", "data"}
# Libraries quote the URLs that they fail to reach, and clients may put a key where none belongs.
_SECRETS = re.compile(r"(?<=://)[^/\s]*(?=@)|(?<=password=)[^&\s\"]+|(?<=outlast_)[\w-]{43}")


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        given = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        known = {"request_id": request_id.get(), "job_id": job_id.get(), **given}
        fields = {name: value for name, value in known.items() if value is not None}
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self.as_json:
            head = {"time": moment, "level": record.levelname.lower(), "message": record.getMessage()}
            tail = {"process": record.process, **({"exception": trace} if trace else {})}
            line = json.dumps(head | fields | tail, default=str)
        else:
            pairs = "".join(f" {name}={json.dumps(value, default=str)}" for name, value in fields.items())
            line = f"{moment[11:19]} {record.levelname:<7} {record.getMessage()}{pairs}\n{trace}".rstrip()
        return _SECRETS.sub("***", line)


def configure(settings: Settings) -> None:
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(as_json))
    level = settings.log_level.upper()
    logging.basicConfig(level="ERROR" if level == "ERROR" else "WARNING", handlers=[handler], force=True)
    logging.getLogger("outlast").setLevel(level)
    logging.captureWarnings(True)
