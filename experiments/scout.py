"""Scout against tuned D-UCB, teleporting and at one cell a step."""

from common import folder, race, save_table

save_table(
    [
        race("teleporting", {}, [2.8, 3, 3.2, 3.4], 30, 200),
        race("1 cell a step", {"team.max_speed": 1}, [1.6, 2, 2.4, 2.8, 3.2], 30, 200),
    ],
    folder("scout") / "summary.csv",
)
