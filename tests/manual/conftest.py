import shutil

import pytest

from tests.support.manual import ROOT
from tests.support.service import pasted


@pytest.fixture
def clone(tmp_path):
    """A folder with the example tables where a clone has them."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


@pytest.fixture
def alone(clone):
    """Run an example that must need no service, and return the lines that it prints."""
    return lambda code, language="bash": pasted(code, language, clone, url="no service")


@pytest.fixture
def served(service, clone):
    """Run an example as it is written, but for the service's port."""
    url = str(service.base_url).rstrip("/")

    def run(code, language="bash"):
        for tool in ("curl", "jq"):
            if f"{tool} " in code and not shutil.which(tool):
                pytest.skip(f"needs {tool}")
        return pasted(code.replace(":8000", f":{service.base_url.port}"), language, clone, url=url)

    return run
