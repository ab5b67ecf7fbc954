"""Each kind of report, as headless Chromium lays it out."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from mddnet.report import write_report
from tests.support.run_folders import comparison_run, labelled_run, recordings_run

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = [pytest.mark.posix, pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")]

OFFLINE = ("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic")
MEASURE = """<script>addEventListener("load", () => { document.body.dataset.found = [
  document.images.length,
  [...document.images].filter(image => !image.naturalWidth || !image.alt).length,
  [...document.querySelectorAll("a[href^='#']")].filter(link => !document.getElementById(link.hash.slice(1))).length,
  Math.max(0, document.documentElement.scrollWidth - innerWidth),
] })</script>"""
KINDS = {
    "training": labelled_run,
    "external": lambda folder: labelled_run(folder, "regression", "external"),
    "recordings": recordings_run,
    "comparison": comparison_run,
    "release 0.2": lambda folder: shutil.copytree(Path(__file__).parents[1] / "stored/runs/format1", folder),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_figure_loads_every_link_leads_somewhere_and_the_page_fits_the_window(tmp_path, kind):
    page = write_report(KINDS[kind](tmp_path / "run"))
    probe = tmp_path / "probe.html"
    probe.write_text(re.sub("<meta[^>]*Content-Security-Policy[^>]*>", "", page.read_text("utf-8")) + MEASURE, "utf-8")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--window-size=800,600", *OFFLINE]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # Chromium will not start as root with it.
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", probe.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    images, *faults = json.loads(f"[{re.search('data-found=.([0-9,]+)', shown)[1]}]")
    assert images > 0 and faults == [0, 0, 0]
