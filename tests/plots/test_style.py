from encsched_gym.plots.style import legend, literal, new_axes


def test_a_name_is_neither_mathematics_nor_hidden():
    ax = new_axes(None)
    ax.plot([0], label=literal(r"_$\nonsense$"))
    legend(ax)
    ax.figure.canvas.draw()
    assert len(ax.get_legend().texts) == 1
