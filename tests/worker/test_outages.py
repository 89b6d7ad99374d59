import os

import psycopg
import pytest
from sqlalchemy import make_url

from tests.support.service import ENDLESS

OUTAGES = {
    "closed": ("ALLOW_CONNECTIONS false", "ALLOW_CONNECTIONS true"),
    "read-only": ("SET default_transaction_read_only = on", "RESET ALL"),
}


@pytest.mark.parametrize("outage", OUTAGES)
def test_a_database_outage_during_a_fit_loses_no_job(postgres_launcher, wave, outage):
    server = postgres_launcher.serve()
    server.may_log_errors = True  # The queue's own threads log theirs.
    api, name = server.api, make_url(postgres_launcher.url).database
    dataset = api.upload(*wave)
    jobs = [api.submit(dataset, time_limit=5, **ENDLESS), api.submit(dataset, degree=1)]
    api.under_way(jobs[0])

    def alter(change):
        with psycopg.connect(os.environ["TEST_POSTGRES_URL"], autocommit=True) as admin:
            admin.execute(f"ALTER DATABASE {name} {change}")
            ending = (
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s"
            )
            admin.execute(ending, [name])

    alter(OUTAGES[outage][0])
    assert "not available" in api.refused(503, "POST", "/datasets", content="1,2")
    server.wait_for("lost the database")  # The fit has ended, and could not be stored.
    alter(OUTAGES[outage][1])

    assert [api.ended(job)["status"] for job in jobs] == ["succeeded"] * 2
    assert sorted(model["job_id"] for model in api.ok("GET", "/models")["items"]) == jobs
