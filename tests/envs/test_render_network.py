import gymnasium as gym
import numpy as np

SILENT = np.zeros(24, int)


def test_text_and_picture_show_the_ages():
    text, picture = (gym.make("EncSched/Radio-Full-v0", render_mode=mode) for mode in ("ansi", "rgb_array"))
    text.reset(), picture.reset()
    blue = []
    for _ in range(2):
        text.step(SILENT), picture.step(SILENT)
        blue.append((picture.render()[45:150] == (0, 0x72, 0xB2)).all(axis=2).sum())
    assert text.render().splitlines()[::24] == [
        "step 2 of 16",
        "sensor 23 | Bob's age 2 | Eve's age 2 | last action silent",
    ]
    assert 0 < 1.5 * blue[0] < blue[1]
