"""python -m manual [PART OF A PAGE'S PATH ...]"""

import sys

from manual import PAGES, ROOT, SCHEMA
from manual.page import remade, stray_numbers
from survborrow.study.schema import write_schema


def main(wanted: list[str]) -> int:
    write_schema(SCHEMA)
    faults = 0
    for path in PAGES:
        name = path.relative_to(ROOT).as_posix()
        if wanted and not any(part in name for part in wanted):
            continue
        text, figures = remade(path)
        for file, picture in figures.items():
            file.write_bytes(picture.png)
        if text != path.read_text(encoding="utf-8"):
            path.write_text(text, encoding="utf-8", newline="\n")
            print(f"{name} has changed. Read it again.")
        if stray := stray_numbers(path, text):
            print(f"{name} quotes {', '.join(stray)}, which its examples do not show.")
            faults += 1
    return faults


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
