"""The bar chart of speed-ups, as SVG."""

from html import escape

LABELS, UNIT, ROW, BAR, TOP = 250, 95, 40, 14, 58
OURS, BARE, INK = "#c2410c", "#cbd5e1", "#1e293b"


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def bar(y: float, gain: float, colour: str) -> str:
    shape = f'<rect x="{LABELS}" y="{y}" width="{gain * UNIT:.0f}" height="{BAR}" fill="{colour}"/>'
    return shape + text(LABELS + gain * UNIT + 6, y + BAR - 2, f"{gain:.2f}×")


def chart(rows: list[tuple[str, float, float]]) -> str:
    """Each row is a name, our speed-up and that of bare sockets."""
    width = LABELS + UNIT * max(gain for _, *gains in rows for gain in gains) + 60
    height = TOP + ROW * len(rows) + 20
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height}" '
        f'font-family="sans-serif" font-size="13" fill="{INK}">',
        '<rect width="100%" height="100%" fill="white"/>',
        text(12, 20, "Operations per second of client CPU, relative to libmemcached 1.1.4"),
    ]
    for x, colour, name in ((LABELS, OURS, "libmemcached-rs"), (LABELS + 150, BARE, "bare sockets")):
        parts += [f'<rect x="{x}" y="32" width="12" height="12" fill="{colour}"/>', text(x + 18, 43, name)]
    for index, (name, ours, bare) in enumerate(rows):
        y = TOP + ROW * index
        parts += [text(LABELS - 10, y + BAR + 5, name, "end"), bar(y, ours, OURS), bar(y + BAR + 1, bare, BARE)]
    parts += [
        f'<path d="M{LABELS + UNIT} {TOP - 4}V{height - 24}" stroke="{INK}" stroke-dasharray="3"/>',
        text(LABELS + UNIT, height - 10, "1.1.4", "middle"),
        "</svg>",
    ]
    return "\n".join(parts) + "\n"
