"""Learning curves."""

from pathlib import Path

from mjxhands.files import atomic

_PANELS = ("reward", "success", "episodes", "noise", "kl", "learning_rate")


def plot_curves(rows: list[dict[str, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    if not rows:
        return
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    steps = [row["steps"] / 1e6 for row in rows]
    for axes, name in zip(figure.subplots(2, 3, sharex=True).flat, _PANELS, strict=True):
        axes.plot(steps, [row[name] for row in rows], linewidth=1)
        axes.set_title("success of training episodes" if name == "success" else name)
        axes.grid(alpha=0.3)
    figure.supxlabel("million steps")
    with atomic(path) as draft:
        figure.savefig(draft, format="png", dpi=100)
