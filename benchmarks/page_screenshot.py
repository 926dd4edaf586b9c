"""Takes the README's picture from the real demo: `python -m benchmarks.page_screenshot`."""

import io
import re
import subprocess
import sys
import time
from pathlib import Path

from PIL import Image

from tests.support.browser import chromium, resize

_PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "fleet.png"


def main() -> None:
    command = [sys.executable, "-m", "wearwatch", "demo", "--keep"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo, chromium() as browser:
        try:
            url = next(found[1] for line in demo.stdout if (found := re.search(r"stays at (\S+)", line)))
            resize(browser, 1440, 1200)
            browser.get(url)
            time.sleep(3)
            resize(browser, 1440, browser.execute_script("return document.body.offsetHeight") + 1)
            picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
        finally:
            demo.terminate()
    _PICTURE.parent.mkdir(exist_ok=True)
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(_PICTURE, optimize=True)


if __name__ == "__main__":
    main()
