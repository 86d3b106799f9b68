"""The chart in docs/performance.md."""

from matplotlib.figure import Figure


def draw(panels, file):
    figure = Figure(figsize=(9, 2.4), layout="constrained")
    all_axes = figure.subplots(ncols=len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, rates) in zip(all_axes, panels.items(), strict=True):
        colours = ["#1f6feb" if name == "idbridge" else "#9aa4af" for name in rates]
        axes.bar_label(axes.barh(list(rates), list(rates.values()), color=colours), fmt="%.0f", padding=3)
        axes.set(title=title, xlabel="renames a second", xlim=(0, 1.18 * max(rates.values())))
        axes.spines[["top", "right"]].set_visible(False)
    all_axes[0].invert_yaxis()
    figure.savefig(file, dpi=110, metadata={"Software": None})
