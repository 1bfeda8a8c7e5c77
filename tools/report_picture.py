"""Remakes docs/report.png: one plot from the report of `acquire`, as chromium draws it."""

import re
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import hil

PICTURE = Path(__file__).parent.parent / "docs/report.png"
_WIDTH_PX = 900
_BROWSER = (
    "chromium --headless --no-sandbox --disable-gpu --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync --hide-scrollbars"
)


def main(folder: Path) -> None:
    report = (hil.run("acquire", folder / "run").out / "report.html").read_text()
    plot = re.findall("<svg.*?</svg>", report, re.DOTALL)[1]  # until the target is reached
    *_, width, height = map(float, re.findall('viewBox="(.*?)"', plot)[0].split())
    page, shot = folder / "plot.html", folder / "plot.png"
    style = f"body {{ margin: 0 }} svg {{ width: {_WIDTH_PX}px; height: auto }}"
    page.write_text(f'<meta charset="utf-8"><style>{style}</style>{plot}')
    options = f"--user-data-dir={folder}/profile", f"--window-size={_WIDTH_PX},{_WIDTH_PX}"
    command = [*_BROWSER.split(), *options, f"--screenshot={shot}", page.as_uri()]
    subprocess.run(command, check=True, capture_output=True)
    drawn = (
        Image.open(shot).convert("RGB").crop((0, 0, _WIDTH_PX, round(_WIDTH_PX * height / width)))
    )
    drawn.quantize(128, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
