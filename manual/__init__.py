"""Whatever in the manual is made and not written: printed output, figures, and the study file's keys.

`python -m manual` makes them anew, in place, so that the pages read the same in the repository and as a site.
CONTRIBUTING.md lists the marks that ask for them.
"""

from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCHEMA = ROOT / "docs" / "reference" / "study.schema.json"
