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


def draw_chart(sizes: Dict[str, Dict[str, int]], path: Path) -> None:
    """Grouped bars: the bytes that each tree takes on each filesystem. Each tree has its own scale."""
    colours = ["#c9cdd3", "#8a8f98", "#e08a1e", "#0b3f66"]
    bar, left, top, longest = 17, 120, 36, 460
    group = bar * (len(colours) + 2)
    parts = ['<rect width="100%" height="100%" fill="white"/>',
             '<text x="10" y="20" font-size="14" font-weight="bold">Space on disk (shorter is better)</text>']
    for number, (tree, row) in enumerate(sizes.items()):
        y = top + group * number
        parts.append(f'<text x="{left}" y="{y + 12}" font-weight="bold">{escape(tree)}</text>')
        for colour, (name, size) in zip(colours, row.items()):
            y += bar
            length = longest * size / max(row.values())
            figure = f"{size / 2**20:,.{0 if size >= 100 << 20 else 1}f} MiB"
            parts.append(f'<text x="{left - 8}" y="{y + 12}" text-anchor="end">{escape(name)}</text>'
                         f'<rect x="{left}" y="{y}" width="{length:.0f}" height="{bar - 2}" fill="{colour}"/>'
                         f'<text x="{left + length + 5:.0f}" y="{y + 12}">{figure}</text>')
    path.write_text(f'<svg xmlns="http://www.w3.org/2000/svg" width="{left + longest + 80}" '
                    f'height="{top + group * len(sizes)}" font-family="sans-serif" '
                    'font-size="12">\n' + "\n".join(parts) + "\n</svg>\n")
