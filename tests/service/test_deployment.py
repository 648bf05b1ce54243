"""The commands of the Dockerfile and the compose file, run without Docker, and an installation's folders."""

import json
import os
import re
import subprocess
import sys

import pytest
import yaml

from outlast.service import environment
from outlast.service.settings import Settings
from tests.live import BROKER_URL, Live, postgresql_database, redis_queue
from tests.service.support import analysed, iso_experiment, refused
from tests.support import REPOSITORY

DOCKERFILE = (REPOSITORY / "Dockerfile").read_text(encoding="utf-8")
SERVICES = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text(encoding="utf-8"))["services"]


def test_the_compose_files_commands_run_the_main_job(tmp_path):
    with postgresql_database() as database_url, redis_queue() as queue:
        live = Live(tmp_path, database_url=database_url, broker_url=BROKER_URL, broker_queue=queue)
        live.environment["OUTLAST_PORT"] = str(live.port)
        program, *at_build = json.loads(re.search(r"^RUN (\[.*)", DOCKERFILE, re.MULTILINE)[1])
        assert (program, live.command(*at_build).returncode) == ("outlast", 0)
        secret = live.command("keys", "create", "admin").stdout.strip()
        with live:
            api, workers = (live.spawn(*SERVICES[name]["command"]) for name in ("api", "worker"))
            live.wait_for(api, "serving")
            live.wait_for(workers, "working")
            _, _, *check = SERVICES["api"]["healthcheck"]["test"]
            subprocess.run(
                [sys.executable, *(word.replace("8000", str(live.port)) for word in check)], check=True
            )
            subprocess.run(SERVICES["worker"]["healthcheck"]["test"][1], shell=True, check=True)
            refused(live.client.get("/v1/jobs"), 401, "key_required")
            live.client.headers["Authorization"] = f"Bearer {secret}"
            assert analysed(live.client, iso_experiment(live.client))["author"] == "admin"
            assert live.stop() == [0, 0]
        assert secret not in live.log()


def test_the_containers_have_no_default_secret_no_open_store_and_no_root():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    variables = {
        name: value for each in SERVICES.values() for name, value in each.get("environment", {}).items()
    }
    assert {value[:21] for name, value in variables.items() if "PASSWORD" in name} == {
        "${POSTGRES_PASSWORD:?"
    }
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["outlast"]
    named = re.findall(r"OUTLAST_(\w+)", DOCKERFILE + " ".join(variables))
    assert {name.lower() for name in named} <= set(Settings.model_fields)


@pytest.mark.parametrize("has_home", [True, False])
def test_a_read_only_installation_keeps_its_kernels_elsewhere(tmp_path, monkeypatch, has_home):
    # Nobody, not even root, can make a folder inside a file.
    blocked = tmp_path / "file"
    blocked.touch()
    monkeypatch.setattr(environment, "PACKAGE", blocked)
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path if has_home else blocked)})
    environment.prepare()
    cache = os.environ["NUMBA_CACHE_DIR"]
    assert os.access(cache, os.W_OK)
    assert (cache == str(tmp_path / "outlast")) == has_home
