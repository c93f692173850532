"""Scout against tuned D-UCB, teleporting and at one cell a step."""

from common import folder, race

cases = {
    "teleporting": ({}, [2.6, 2.8, 3, 3.2, 3.4]),
    "1 cell a step": ({"team.max_speed": 1}, [0, 0.4, 0.8, 1.2, 1.6, 2, 2.4]),
}
race(folder("scout"), cases, 60, 200)
