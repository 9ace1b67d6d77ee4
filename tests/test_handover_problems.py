"""The bundled handover problems."""

from rotation_env import HANDOVER_PROBLEMS, load_problem
from scripts.make_handover import handover_problems


def test_the_script_remakes_the_bundled_files():
    bundled = [load_problem(name) for name in HANDOVER_PROBLEMS]
    assert handover_problems() == bundled
    assert [each.shape[1:] for each in bundled] == [(4, 4), (4, 4), (8, 8), (10, 8)]
    assert all(task.handover for each in bundled for task in each.tasks)
