"""Redraw the pictures of plots.md, by running that page's code in this folder."""

import os
import re
from pathlib import Path

folder = Path(__file__).resolve().parent
page = (folder.parent / "plots.md").read_text(encoding="utf-8")
os.chdir(folder)
exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
