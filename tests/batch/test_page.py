"""The report's page, in headless Chromium."""

import json
import re
import shutil
import subprocess
from urllib.parse import unquote

import pytest

from nrdf_blender.batch.files import run_job
from nrdf_blender.batch.jobs import Job, Settings
from nrdf_blender.batch.page import as_page
from poses import walk_text

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HOSTILE = "</script><img src=x onerror=alert(1)>'\"&.bvh"
# The page is used from a frame around it, as it stands.
USER = """<!doctype html><iframe src="report.html" width="1000" height="500"></iframe><script>
const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));
onload = async () => {
  const page = frames[0].document, seen = {};
  const first = () => [...page.querySelector("tbody tr").cells].slice(0, 2).map((cell) => cell.textContent);
  const headings = page.querySelectorAll("#takes th");
  for (const [name, column] of [["longest", 1], ["shortest", 1], ["named", 0]]) {
    headings[column].click();
    seen[name] = first();
  }
  seen.images = page.images.length;
  seen.ticks = [...page.querySelectorAll("#take-0 figure:last-of-type text")].map((text) => text.textContent);
  page.querySelector("#take-0").scrollIntoView();
  const [canvas, slider, output] = page.querySelector(".player").querySelectorAll("canvas, input, output");
  while (!output.textContent) await pause(50);
  const before = canvas.toDataURL();
  slider.value = 9;
  slider.dispatchEvent(new Event("input"));
  seen.player = [output.textContent, canvas.toDataURL() != before];
  seen.started = [...page.querySelectorAll("output")].filter((own) => own.textContent).length;
  console.log("SEEN " + encodeURIComponent(JSON.stringify(seen)) + " ");
};
</script>"""


@pytest.mark.skipif(not CHROMIUM or not shutil.which("timeout"), reason="needs Chromium")
def test_a_thousand_takes_sort_and_play_and_names_stay_text(tmp_path):
    (tmp_path / "a.bvh").write_text(walk_text())
    result = run_job(Job(tmp_path / "a.bvh", "a.bvh", None, Settings()))
    results = [
        result
        | {
            "file": f"take {number}" if number else HOSTILE,
            "takes": [result["takes"][0] | {"frames": 60 + number}],
        }
        for number in range(1000)
    ]
    (tmp_path / "report.html").write_text(as_page(results), encoding="utf-8")
    (tmp_path / "user.html").write_text(USER)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--allow-file-access-from-files",
        "--enable-logging=stderr",
    ]
    flags += ["--remote-debugging-port=0", "--disable-background-networking"]  # the first keeps it open
    command = [CHROMIUM, *flags, f"--user-data-dir={tmp_path}/profile", (tmp_path / "user.html").as_uri()]
    with subprocess.Popen(["timeout", "60", *command], stderr=subprocess.PIPE, text=True) as browser:
        said = next(line for line in browser.stderr if "CONSOLE" in line)
        browser.terminate()
    seen = json.loads(unquote(re.search(r"SEEN (\S+)|$", said)[1] or pytest.fail(said)))
    assert seen["longest"] == ["take 999", "1059"] and seen["shortest"] == seen["named"] == [HOSTILE, "60"]
    assert seen["images"] == 0 and seen["ticks"][:3] == ["1", "10", "20"]
    assert seen["player"] == ["Frame 10", True] and seen["started"] < 10
