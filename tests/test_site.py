"""The manual builds as a site with no warning. That takes a while, so it runs only when asked for."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

pytestmark = pytest.mark.skipif(
    os.environ.get("RELCORE_TEST_SITE") != "1", reason="set RELCORE_TEST_SITE=1, as before a release"
)


def documented_names():
    """The public names, but for the models and presets, which have a reference of their own."""
    for module in runpy.run_path(str(ROOT / "tests/released/surface.py"))["public_modules"]():
        if module.__name__.count(".") <= 1 and module.__name__ not in (
            "relcore.cli",
            "relcore.cython_special",
        ):
            yield from (
                f"{module.__name__}.{name}" for name in module.__all__ if callable(getattr(module, name))
            )


def test_the_site_builds_with_every_public_name_and_its_search_finds_them(tmp_path):
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", ROOT / "docs", site], check=True)
    api = "".join(page.read_text("utf-8") for page in (site / "api").glob("*.html"))
    names = list(documented_names())
    assert "relcore.decisions.sweep" in names
    assert [name for name in names if f'id="{name}"' not in api] == []

    # The sandbox cannot start in a container, and only these files are opened, with no network.
    browser = [shutil.which("chromium"), "--headless", "--no-sandbox", "--disable-dev-shm-usage"]
    browser += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    browser += [f"--user-data-dir={tmp_path / 'profile'}", "--virtual-time-budget=20000", "--dump-dom"]
    address = f"{(site / 'search.html').as_uri()}?q=proof_load"
    found = subprocess.run([*browser, address], check=True, capture_output=True, timeout=180).stdout.decode()
    results = found.partition('id="search-results"')[2]
    assert 'href="api/inspections.html#relcore.inspections.proof_load"' in results
    assert 'href="inspections.html' in results
