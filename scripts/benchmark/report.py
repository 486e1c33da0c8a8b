"""Tables in Markdown, targets, and the chart."""

from dataclasses import dataclass
from pathlib import Path
from typing import Dict, List, Sequence
from xml.sax.saxutils import escape


@dataclass
class Target:
    what: str
    measured: float
    bound: float
    at_least: bool = True
    unit: str = "×"

    def row(self) -> List[str]:
        met = self.measured >= self.bound if self.at_least else self.measured <= self.bound
        digits = 0 if self.measured >= 100 else 2
        return [self.what, f"{'≥' if self.at_least else '≤'} {self.bound:g}{self.unit}",
                f"{self.measured:.{digits}f}{self.unit}", "met" if met else "**missed**"]


def print_table(title: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"### {title}\n")
    for row in [head, ["---"] + ["---:"] * (len(head) - 1), *rows]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def draw_chart(ratios: Dict[str, Dict[str, float]], path: Path) -> None:
    """Grouped bars: the compression ratio of each codec on each corpus."""
    colours = ["#0b3f66", "#3f8fc9", "#e08a1e", "#8a8f98", "#c9cdd3"]
    series = list(next(iter(ratios.values())))
    bar, gap, left, top, width = 13, 14, 70, 62, 700
    group = bar * len(series) + gap
    scale = (width - left - 50) / max(max(row.values()) for row in ratios.values())
    parts = ['<rect width="100%" height="100%" fill="white"/>',
             '<text x="10" y="20" font-size="14" font-weight="bold">Compression ratio in bytes, '
             'book or dictionary counted (longer is better)</text>']
    for index, name in enumerate(series):
        x = left + (0, 105, 185, 275, 425)[index]
        parts.append(f'<rect x="{x}" y="34" width="11" height="11" fill="{colours[index]}"/>'
                     f'<text x="{x + 16}" y="44">{escape(name)}</text>')
    for number, (corpus, row) in enumerate(ratios.items()):
        parts.append(f'<text x="{left - 8}" y="{top + group * number + 2 * bar + 3}" '
                     f'text-anchor="end" font-size="13">{escape(corpus)}</text>')
        for index, value in enumerate(row.values()):
            y = top + group * number + bar * index
            parts.append(f'<rect x="{left}" y="{y}" width="{value * scale:.0f}" '
                         f'height="{bar - 1}" fill="{colours[index]}"/>'
                         f'<text x="{left + value * scale + 4:.0f}" y="{y + 10}">{value:.2f}</text>')
    path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" '
                    f'height="{top + group * len(ratios)}" font-family="sans-serif" '
                    'font-size="11">\n' + "\n".join(parts) + "\n</svg>\n")
