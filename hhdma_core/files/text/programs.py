"""Handles the lines that Igor, Axon, LabChart, NEURON and MATLAB write among their data."""

import itertools
import re

from hhdma_core.files.questions import UnreadableFile
from hhdma_core.files.text.dialect import BLANK, COMMENT


def tidy(lines: list[str]) -> None:
    """Turn those lines into comments or headers, in place, so that every line keeps its number."""
    opening = [k for k, line in enumerate(lines[:50]) if not BLANK.fullmatch(line) and not COMMENT.match(line)]
    if opening and lines[opening[0]].strip(' \t",;') == "IGOR":
        return _tidy_igor(lines)
    if any(line.startswith("ChannelTitle=") for line in lines[:50]):  # LabChart's limits look like rows of data.
        lines[:] = ["" if line.startswith(("TopValue=", "BottomValue=")) else line for line in lines]
    for k, following in itertools.pairwise(opening):
        counts = re.findall(r"\d+", lines[following][:300])
        if re.match(r'[\s"]*ATF\b', lines[k]) and len(counts) >= 2:
            lines[following] = "#"
        elif re.match(r'[\s"]*label:', lines[k]) and re.fullmatch(r'[\s"]*\d{1,9}[\s;,"]*', lines[following]):  # NEURON
            rows = sum(not BLANK.fullmatch(line) and not COMMENT.match(line) for line in lines[following + 1 :])
            if rows != int(counts[0]):
                found = f"Line {following + 1} announces {counts[0]} rows, but {rows} follow"
                raise UnreadableFile(f"{found}. Export it again.")
            lines[k] = lines[following] = "#"
    for k, line in enumerate(lines[:50]):
        if re.fullmatch(r"\s*(Columns? \d+( through \d+)?|1\.0e[-+]\d+ \*)\s*", line[:100]):
            found = f"Line {k + 1} is from MATLAB's display, which rounds and scales its numbers"
            raise UnreadableFile(f"{found}. Paste what mat2str(x) gives, or save a .mat file.")


def _tidy_igor(lines: list[str]) -> None:
    """Turn each WAVES line of an Igor text into a header, and Igor's other commands into comments."""
    is_inside = False
    for k, line in enumerate(lines):
        word = line.strip(' \t",;')
        if is_inside and word != "END":
            lines[k] = line.removeprefix("\t")
        elif word.startswith("WAVES"):
            names = re.findall(r"'[^']*'|[^\s,]+", re.sub(r"^WAVES(\s*/\w+(=\([^)]*\))?)*", "", word))
            lines[k] = "\t".join(names)
        else:
            lines[k], is_inside = "#", word == "BEGIN"
    if is_inside:
        raise UnreadableFile("The last wave has no END, so the file is cut short. Export it again.")
